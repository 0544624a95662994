"""The names and settings of one ledger's topics."""

import re
from dataclasses import dataclass
from typing import Final, NamedTuple

from kuatia_topics.command_codec import COMMAND_BYTES_MAX

RECORD_BYTES_MAX: Final = 8 * 1024 * 1024
"""Of the key, value and headers of a record that the ledger passes on whole."""
BATCH_BYTES_MAX: Final = RECORD_BYTES_MAX + 64 * 1024
"""What the output topics accept: such a record, with the ledger's own headers and Kafka's framing."""

_PREFIX: Final = re.compile(r"[A-Za-z0-9._-]{1,200}")
_DAY_MS: Final = 24 * 60 * 60 * 1000


class TopicDefinition(NamedTuple):
    """What it takes to create a topic."""

    name: str
    partitions: int
    replication: int
    configs: dict[str, str]


@dataclass(frozen=True, slots=True)
class Topics:
    """Everything in Kafka that is named after a ledger's prefix."""

    prefix: str = "kuatia"

    def __post_init__(self) -> None:
        if not _PREFIX.fullmatch(self.prefix):
            raise ValueError(
                f"a topic prefix is 1 to 200 ASCII letters, digits, '.', '_' or '-', not {self.prefix!r}"
            )

    @property
    def commands(self) -> str:
        return f"{self.prefix}.commands"

    @property
    def receipts(self) -> str:
        return f"{self.prefix}.receipts"

    @property
    def events(self) -> str:
        return f"{self.prefix}.events"

    @property
    def dead_letters(self) -> str:
        return f"{self.prefix}.dead-letters"

    @property
    def balances(self) -> str:
        return f"{self.prefix}.balances"

    @property
    def relay_position(self) -> str:
        """Where the relay keeps the last `seq` that it published."""
        return f"{self.prefix}.relay-position"

    @property
    def checkpoints(self) -> str:
        """Signed checkpoints of the ledger's history."""
        return f"{self.prefix}.checkpoints"

    @property
    def signer_transactional_id(self) -> str:
        return f"{self.prefix}.signer"

    @property
    def consumer_group(self) -> str:
        return f"{self.prefix}.workers"

    @property
    def relay_transactional_id(self) -> str:
        return f"{self.prefix}.relay"

    def definitions(self, partitions: int = 12, replication: int = 1) -> list[TopicDefinition]:
        """Every topic of the ledger, with each setting that a broker's defaults must not decide."""
        if partitions < 1 or replication < 1:
            raise ValueError(
                f"partitions and replication must be positive, not {partitions} and {replication}"
            )
        shared = {
            "min.insync.replicas": "2" if replication >= 3 else "1",
            "unclean.leader.election.enable": "false",
            "max.message.bytes": str(BATCH_BYTES_MAX),
        }
        compacted = {"cleanup.policy": "compact"}
        # Room for the largest command with its key and headers, and for a refusal by name just beyond it.
        command_size = {"max.message.bytes": str(2 * COMMAND_BYTES_MAX)}
        return [
            TopicDefinition(name, count, replication, shared | configs)
            for name, count, configs in (
                (self.commands, partitions, _kept_ms(14 * _DAY_MS) | command_size),
                (self.receipts, partitions, _kept_ms(14 * _DAY_MS)),
                (self.events, partitions, _kept_ms(-1)),
                (self.dead_letters, partitions, _kept_ms(90 * _DAY_MS)),
                (self.balances, partitions, compacted),
                # Only closed segments are compacted, and each new relay reads this topic.
                (self.relay_position, 1, compacted | {"segment.bytes": str(BATCH_BYTES_MAX)}),
                (self.checkpoints, 1, _kept_ms(-1)),
            )
        ]


def _kept_ms(retention_ms: int) -> dict[str, str]:
    kept = {"cleanup.policy": "delete", "retention.ms": str(retention_ms), "retention.bytes": "-1"}
    # Retention counts from a record's timestamp, so no sender's clock may choose it.
    return kept if retention_ms < 0 else kept | {"message.timestamp.type": "LogAppendTime"}
