"""The record that ties a ledger's topics to its database: whose events they hold, and up to which."""

import hashlib
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from uuid import UUID

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, ConsumerRecord, TopicPartition
from pydantic import BaseModel, ConfigDict, ValidationError

from kuatia_core import LedgerEvent
from kuatia_stream.kafka.clients import check_still_fetching, open_consumer, open_producer
from kuatia_stream.kafka.errors import kafka_call
from kuatia_stream.kafka.last_record import find_last
from kuatia_stream.kafka.metadata import require_topics
from kuatia_stream.kafka.sender import OutgoingRecord
from kuatia_stream.settings import Settings
from kuatia_stream.store import WiringError

_KEY = b"position"
_TRANSACTION_TIMEOUT_MS = 30_000


class RelayPosition(BaseModel):
    """The last event published. `digest` tells it from one that got the same `seq` after a restore."""

    model_config = ConfigDict(frozen=True)

    ledger_id: UUID
    seq: int = 0
    digest: str = ""

    def moved_to(self, event: LedgerEvent) -> "RelayPosition":
        return RelayPosition(ledger_id=self.ledger_id, seq=event.seq, digest=_digest(event))

    def is_at(self, event: LedgerEvent) -> bool:
        return (self.seq, self.digest) == (event.seq, _digest(event))

    def to_record(self) -> OutgoingRecord:
        return _KEY, self.model_dump_json().encode(), ()


def _digest(event: LedgerEvent) -> str:
    # A stored format: it must not follow the spelling of the event's message.
    subject = event.transfer_id.hex() if event.transfer_id else f"{event.account}:{event.version}"
    return hashlib.sha256(f"{event.timestamp}:{subject}".encode()).hexdigest()


class PositionReader:
    """Reads the relay-position topic. `latest` is `None` until `init` has written to it."""

    def __init__(self, consumer: AIOKafkaConsumer, topic: str) -> None:
        self.latest: RelayPosition | None = None
        self._consumer = consumer
        self._partition = TopicPartition(topic, 0)
        consumer.assign([self._partition])

    async def catch_up(self) -> None:
        """Find the last committed position, searching back from the end: compaction is lazy."""
        self.latest = await find_last(self._consumer, self._partition, self._parse)

    async def follow(self) -> None:
        """Keep `latest` up to date, for ever."""
        async with kafka_call(f"read {self._partition.topic}", timeout_s=None):
            while True:
                check_still_fetching(self._consumer)
                for record in (await self._consumer.getmany(timeout_ms=1_000)).get(self._partition, ()):
                    self.latest = self._parse(record) or self.latest

    def _parse(self, record: ConsumerRecord) -> RelayPosition | None:
        try:
            return RelayPosition.model_validate_json(record.value or b"") if record.key == _KEY else None
        except ValidationError:
            raise WiringError(f"{self._partition.topic} holds a position that no relay wrote") from None


@asynccontextmanager
async def open_position_reader(
    settings: Settings, fetch_max_wait_ms: int = 500
) -> AsyncIterator[PositionReader]:
    """A reader that has caught up."""
    async with open_consumer(settings, fetch_max_wait_ms=fetch_max_wait_ms) as consumer:
        await require_topics(consumer, settings.topics.relay_position)
        reader = PositionReader(consumer, settings.topics.relay_position)
        await reader.catch_up()
        yield reader


async def read_position(settings: Settings) -> RelayPosition | None:
    """The position of the last transaction that has been committed."""
    async with open_position_reader(settings, fetch_max_wait_ms=10) as reader:
        return reader.latest


def open_position_writer(settings: Settings) -> AbstractAsyncContextManager[AIOKafkaProducer]:
    """The one producer that may move the position.

    Opening it fences the one before and settles its last transaction. Read the position only afterwards.
    """
    return open_producer(
        settings,
        transactional_id=settings.topics.relay_transactional_id,
        transaction_timeout_ms=_TRANSACTION_TIMEOUT_MS,
    )
