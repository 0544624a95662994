"""Reading receipts at almost no cost: whole Kafka batches are kept, and counted by their headers."""

import asyncio
import struct
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager

from aiokafka import AIOKafkaClient, TopicPartition
from aiokafka.errors import for_code
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.record.memory_records import MemoryRecords

from kuatia_stream.kafka import KafkaUnavailable, kafka_call, open_consumer
from kuatia_stream.settings import Settings

_HEADER = struct.Struct(">qi45xi")  # base offset, length of the rest, number of records
_BYTES_BEFORE_THE_REST = 12
_FETCH_BYTES_MAX = 4 * 1024 * 1024
_FETCH_WAIT_MS = 100
_READ_COMMITTED = 1
_SILENCE_MAX_S = 120


class Receipts:
    """Those published since `from_now`. aiokafka's consumer would make objects of each one as it came."""

    def __init__(self, client: AIOKafkaClient, topic: str, positions: dict[int, int]) -> None:
        self._client = client
        self._topic = topic
        self._positions = positions
        self._batches: list[bytes] = []
        self._count = 0
        self._heard_at = 0.0

    @classmethod
    @asynccontextmanager
    async def from_now(cls, settings: Settings) -> AsyncIterator["Receipts"]:
        topic = settings.topics.receipts
        async with open_consumer(settings) as consumer:
            async with kafka_call(f"read {topic}"):
                await consumer._client.set_topics([topic])
                partitions = [TopicPartition(topic, each) for each in consumer.partitions_for_topic(topic)]
                ends = await consumer.end_offsets(partitions)
            yield cls(consumer._client, topic, {each.partition: end for each, end in ends.items()})

    async def read(self, count: int) -> float:
        """Fetch until `count` have come, and return the `perf_counter` at which the last one did."""
        by_leader = defaultdict(list)
        for partition in self._positions:
            leader = self._client.cluster.leader_for_partition(TopicPartition(self._topic, partition))
            by_leader[leader].append(partition)
        self._heard_at = time.perf_counter()
        await asyncio.gather(*(self._read_from(*each, count) for each in by_leader.items()))
        return self._heard_at

    def values(self) -> Iterator[bytes]:
        for batch in self._batches:
            yield from (record.value for record in MemoryRecords(batch).next_batch())

    async def _read_from(self, leader: int, partitions: list[int], count: int) -> None:
        while self._count < count:
            if time.perf_counter() - self._heard_at > _SILENCE_MAX_S:
                raise KafkaUnavailable(f"no receipt came for {_SILENCE_MAX_S} seconds")
            wanted = [(self._topic, [(each, self._positions[each], _FETCH_BYTES_MAX) for each in partitions])]
            request = FetchRequest(_FETCH_WAIT_MS, 1, _FETCH_BYTES_MAX, _READ_COMMITTED, wanted)
            async with kafka_call(f"read {self._topic}"):
                for _, answers in (await self._client.send(leader, request)).topics:
                    for partition, error_code, *_, data in answers:
                        if error_code:
                            raise for_code(error_code)()
                        self._keep(partition, data or b"")

    def _keep(self, partition: int, data: bytes) -> None:
        start = 0
        while start + _HEADER.size <= len(data):
            base_offset, length, count = _HEADER.unpack_from(data, start)
            end = start + _BYTES_BEFORE_THE_REST + length
            if end > len(data):  # a fetch may end in the middle of a batch
                return
            self._batches.append(data[start:end])
            # Receipts are neither compacted nor sent in transactions, so each offset is a receipt.
            self._positions[partition] = base_offset + count
            self._count += count
            self._heard_at, start = time.perf_counter(), end
