#!/usr/bin/env bash
# Send commands and read their receipts with Kafka's own tools. Put Kafka's bin/ on PATH.
set -euo pipefail

servers=${KUATIA_KAFKA_BOOTSTRAP_SERVERS:-localhost:9092}
prefix=${KUATIA_TOPIC_PREFIX:-kuatia}

# Each line is KEY|COMMAND. They share a key, so they share a partition and take effect in this order.
kafka-console-producer.sh --bootstrap-server "$servers" --topic "$prefix.commands" \
    --property parse.key=true --property 'key.separator=|' >&2 <<'COMMANDS'
301|{"type": "create_account", "command_id": "console-1", "account": {"id": "300", "policy": "external"}}
301|{"type": "create_account", "command_id": "console-2", "account": {"id": "301", "policy": "no_overdraft"}}
301|{"type": "commit", "command_id": "console-3", "movements": [{"kind": "deposit", "to": "301", "asset": 840, "amount": "700", "external": "300"}]}
301|{"type": "commit", "command_id": "console-4", "movements": [{"kind": "withdraw", "from": "301", "asset": 840, "amount": "900", "external": "300"}]}
COMMANDS

# The consumer would wait for more, so it is stopped once the four receipts are in.
exec 3< <(exec kafka-console-consumer.sh --bootstrap-server "$servers" --topic "$prefix.receipts" \
    --from-beginning --timeout-ms 60000)
consumer=$!
trap 'kill "$consumer" 2>/dev/null || true' EXIT
grep -m 4 '"console-[1-4]"' <&3
