"""Reading a whole topic without a consumer group, across outages and added partitions."""

import asyncio
import logging
from collections.abc import AsyncIterator, Collection
from contextlib import AsyncExitStack, asynccontextmanager
from itertools import chain
from typing import Any, Self

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import TopicAuthorizationFailedError

from kuatia_stream.kafka import REQUEST_TIMEOUT_S, KafkaUnavailable, kafka_call, open_consumer
from kuatia_stream.kafka.awkward_batches import DeferredRecord, deferring_awkward_batches
from kuatia_stream.kafka.metadata import require_topics
from kuatia_stream.settings import Settings

RETRY_PAUSE_S = 0.5
_POLL_MS = 100
_SILENT_POLLS_MAX = REQUEST_TIMEOUT_S * 1000 / _POLL_MS

logger = logging.getLogger(__name__)


class TopicReader:
    """Keeps its own positions, so after `KafkaUnavailable` the next call reconnects and loses nothing."""

    def __init__(self, settings: Settings, topic: str, **consumer_options: Any) -> None:
        self.topic = topic
        self.positions: dict[int, int] = {}
        """The next offset to read in each partition. One that is new starts at its beginning."""
        self._settings = settings
        self._consumer_options = consumer_options
        self._consumer: AIOKafkaConsumer | None = None
        self._connection = AsyncExitStack()
        self._last_answer: list[int | None] = []
        self._silent_polls = 0

    async def __aenter__(self) -> Self:
        async with self._connected():
            return self

    async def __aexit__(self, *exception: object) -> None:
        await self._disconnect()

    async def bounds(self) -> dict[int, range]:
        """The offsets that each partition holds now."""
        async with self._connected() as consumer:
            partitions = self._named(self.positions)
            ends = await consumer.end_offsets(partitions)
            starts = await consumer.beginning_offsets(partitions)
        return {each.partition: range(starts[each], ends[each]) for each in partitions}

    def seek(self, partition: int, offset: int) -> None:
        self.positions[partition] = offset
        if self._consumer is not None:
            self._consumer.seek(TopicPartition(self.topic, partition), offset)

    async def read(self, partitions: Collection[int] | None = None) -> dict[int, list[ConsumerRecord]]:
        """What has arrived in these partitions, or in all; nothing after a short wait."""
        async with self._connected() as consumer:
            if partitions is not None and not partitions:  # which `getmany` would take to mean all
                await asyncio.sleep(_POLL_MS / 1000)
                return {}
            wanted = self._named(self.positions if partitions is None else partitions)
            consumer.resume(*consumer.paused().intersection(wanted))
            fetched = await consumer.getmany(*wanted, timeout_ms=_POLL_MS)
            self._notice_silence(consumer, wanted)
            if deferred := [each for each in chain(*fetched.values()) if type(each.value) is DeferredRecord]:
                await asyncio.to_thread(_read_deferred, deferred)
            # Transaction markers and aborted records move a position too.
            self.positions |= {each.partition: await consumer.position(each) for each in wanted}
        return {each.partition: records for each, records in fetched.items()}

    async def read_to_end(self) -> AsyncIterator[ConsumerRecord]:
        """Every record from the positions to the present end, in order within each partition."""
        bounds = await self.bounds()
        while unfinished := [each for each, held in bounds.items() if self.positions[each] < held.stop]:
            for records in (await self.read(unfinished)).values():
                for record in records:
                    yield record

    async def read_patiently(
        self, partitions: Collection[int] | None = None
    ) -> dict[int, list[ConsumerRecord]]:
        """Like `read`, but an outage is logged and reads as nothing."""
        try:
            return await self.read(partitions)
        except KafkaUnavailable as error:
            if isinstance(error.__cause__, TopicAuthorizationFailedError):
                raise
            logger.warning("%s; trying again", error)
            await asyncio.sleep(RETRY_PAUSE_S)
            return {}

    @asynccontextmanager
    async def _connected(self) -> AsyncIterator[AIOKafkaConsumer]:
        try:
            consumer = self._consumer or await self._connect()
            async with kafka_call(f"read {self.topic}"):
                known = len(consumer.partitions_for_topic(self.topic) or ())
                if self._consumer is None or known > len(self.positions):
                    self._assign(consumer, known)
                yield consumer
        except BaseException:
            await self._disconnect()
            raise

    async def _connect(self) -> AIOKafkaConsumer:
        with deferring_awkward_batches():
            consumer = await self._connection.enter_async_context(
                open_consumer(self._settings, **self._consumer_options)
            )
        if not self.positions:
            await require_topics(consumer, self.topic)
        async with kafka_call(f"read {self.topic}"):
            first = self._named([0])
            consumer.assign(first)
            consumer.pause(*first)
            await consumer.beginning_offsets(first)  # returns once the topic's partitions are known
        return consumer

    async def _disconnect(self) -> None:
        self._consumer, self._silent_polls = None, 0
        await self._connection.aclose()

    def _assign(self, consumer: AIOKafkaConsumer, partitions: int) -> None:
        self._consumer = consumer
        self.positions = dict.fromkeys(range(partitions), 0) | self.positions
        consumer.assign(self._named(self.positions))
        consumer.pause(*consumer.assignment())  # until asked for: a waiting fetch delays other requests
        for partition, offset in self.positions.items():
            self.seek(partition, offset)

    def _notice_silence(self, consumer: AIOKafkaConsumer, wanted: list[TopicPartition]) -> None:
        """aiokafka reports a broker that is gone, and its own fetcher's death, as an empty topic."""
        answer = [consumer.last_poll_timestamp(each) for each in wanted]
        self._silent_polls = self._silent_polls + 1 if answer == self._last_answer else 0
        self._last_answer = answer
        if self._silent_polls > _SILENT_POLLS_MAX:
            raise TimeoutError

    def _named(self, partitions: Collection[int]) -> list[TopicPartition]:
        return [TopicPartition(self.topic, partition) for partition in partitions]


def _read_deferred(records: list[ConsumerRecord]) -> None:
    for record in records:
        record.key, record.value, record.headers = record.value.read()
