"""Send commands and match their receipts with confluent-kafka, and nothing of this project.

The same steps work in any language that has a Kafka client.
"""

import json
import os
import time
from typing import Any

from confluent_kafka import Consumer, KafkaException, Producer, TopicPartition

SERVERS = {"bootstrap.servers": os.environ.get("KUATIA_KAFKA_BOOTSTRAP_SERVERS", "localhost:9092")}
PREFIX = os.environ.get("KUATIA_TOPIC_PREFIX", "kuatia")
TIMEOUT_S = 30
BANK, CAROL, DAN = "200", "201", "202"


def follow_receipts() -> Consumer:
    """Start at the present end of every partition, before sending, so that no receipt is missed."""
    topic = f"{PREFIX}.receipts"
    # librdkafka insists on a group id, but a consumer that is assigned its partitions never joins.
    consumer = Consumer(
        SERVERS | {"group.id": "unused", "enable.auto.commit": False, "fetch.wait.max.ms": 100}
    )
    ends = []
    for number in consumer.list_topics(topic, TIMEOUT_S).topics[topic].partitions:
        _, end = consumer.get_watermark_offsets(TopicPartition(topic, number), TIMEOUT_S)
        ends.append(TopicPartition(topic, number, end))
    consumer.assign(ends)
    return consumer


def send(producer: Producer, receipts: Consumer, key: str, command: dict[str, Any]) -> dict[str, Any]:
    deadline = time.monotonic() + TIMEOUT_S
    unknown = TimeoutError(f"the outcome of {command['command_id']} is unknown; sending it again is safe")
    reports = []
    producer.produce(
        f"{PREFIX}.commands", json.dumps(command), key, on_delivery=lambda *report: reports.append(report)
    )
    if producer.flush(TIMEOUT_S):
        raise unknown
    error, record = reports[0]
    if error:
        raise KafkaException(error)

    # Match on where the record is: another record may carry the same command_id.
    while time.monotonic() < deadline:
        message = receipts.poll(0.1)
        if message is not None and not message.error() and (value := message.value()):
            receipt: dict[str, Any] = json.loads(value)
            if (receipt["partition"], receipt["offset"]) == (record.partition(), record.offset()):
                return receipt
    raise unknown


def opening(account: str, policy: str) -> dict[str, Any]:
    return {
        "type": "create_account",
        "command_id": f"open-{account}",
        "account": {"id": account, "policy": policy},
    }


def commit(command_id: str, movement: dict[str, Any]) -> dict[str, Any]:
    return {"type": "commit", "command_id": command_id, "movements": [movement | {"asset": 840}]}


def main() -> None:
    # librdkafka's default partitioner would put a key on another partition than Java's and the client's do.
    producer = Producer(SERVERS | {"partitioner": "murmur2_random", "enable.idempotence": True})
    receipts = follow_receipts()
    try:
        for key, command in [
            (BANK, opening(BANK, "external")),
            (CAROL, opening(CAROL, "no_overdraft")),
            (DAN, opening(DAN, "no_overdraft")),
            (
                CAROL,
                commit("carol-top-up", {"kind": "deposit", "to": CAROL, "amount": "5000", "external": BANK}),
            ),
            (CAROL, commit("carol-lunch", {"kind": "pay", "from": CAROL, "to": DAN, "amount": "1200"})),
        ]:
            receipt = send(producer, receipts, key, command)
            print(f"{receipt['command_id']}: {receipt['status']} on partition {receipt['partition']}")
    finally:
        receipts.close()


if __name__ == "__main__":
    main()
