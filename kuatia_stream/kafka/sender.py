"""Sending many records at once: `send_batch` costs a tenth of what `send` does for each."""

import asyncio
import random
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import chain, zip_longest
from typing import Any, TypeAlias

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.partitioner import murmur2

from kuatia_stream.kafka.errors import REQUEST_TIMEOUT_S, kafka_call

OutgoingRecord: TypeAlias = tuple[bytes | None, bytes | None, Sequence[tuple[str, bytes | None]]]
"""Key, value and headers."""

Write: TypeAlias = tuple[str, Iterable[OutgoingRecord], int | None]
"""The arguments of `BulkSender.send`."""

_CACHED_KEY_BYTES_MAX = 64
_HASHED_KEY_BYTES_MAX = 4096  # murmur2 runs in Python: a key of megabytes would hold the loop for seconds
_cached_murmur2 = lru_cache(maxsize=65_536)(murmur2)


def partition_for(key: bytes, partitions: int) -> int:
    """The partition that Java's producer picks for this key, if it has 4 KiB or less."""
    short = len(key) <= _CACHED_KEY_BYTES_MAX
    digest: int = _cached_murmur2(key) if short else murmur2(key[:_HASHED_KEY_BYTES_MAX])
    return (digest & 0x7FFFFFFF) % partitions


class BulkSender:
    """Sends records in the order given, within each partition and from one call to the next.

    Raises `KafkaUnavailable`; the producer must not be used after that.
    """

    def __init__(self, producer: AIOKafkaProducer, timeout_s: float | None = REQUEST_TIMEOUT_S) -> None:
        self._producer = producer
        self._timeout_s = timeout_s
        self._turn = asyncio.Lock()

    async def send(self, topic: str, records: Iterable[OutgoingRecord], partition: int | None = None) -> None:
        """Return once the broker has acknowledged them all. Without `partition`, each goes by its key."""
        await self.acknowledged(await self.submit(topic, records, partition))

    async def submit(
        self, topic: str, records: Iterable[OutgoingRecord], partition: int | None = None
    ) -> list[asyncio.Future[Any]]:
        """The first half of `send`: queue the records. Waits only while earlier ones are still queued."""
        deliveries = []
        async with self._turn, kafka_call(f"write to {topic}", self._timeout_s):
            partitions = len(await self._producer.partitions_for(topic))
            shares = _by_partition(records, partitions) if partition is None else {partition: records}
            queues = [[(number, batch) for batch in self._batches(share)] for number, share in shares.items()]
            # Each partition's first batch goes before any second one, so that they share a request.
            for number, batch in filter(None, chain.from_iterable(zip_longest(*queues))):
                delivery = await self._producer.send_batch(batch, topic, partition=number)
                for future in (delivery, *self._drain_waiters(topic, number)):
                    future.add_done_callback(_mark_as_seen)
                deliveries.append(delivery)
        return deliveries

    async def acknowledged(self, deliveries: Iterable[asyncio.Future[Any]]) -> None:
        """The second half of `send`: wait for what `submit` returned."""
        async with kafka_call("get records acknowledged", self._timeout_s):
            for delivery in deliveries:
                await delivery

    async def send_in_transaction(self, writes: Iterable[Write]) -> None:
        """Readers get all of the records or none. The producer needs a transactional id."""
        async with kafka_call("commit a transaction", self._timeout_s):
            try:
                await self._producer.begin_transaction()
                deliveries = []
                for write in writes:
                    deliveries += await self.submit(*write)
                # aiokafka would commit a transaction even though one of its batches had failed.
                await self.acknowledged(deliveries)
                await self._producer.commit_transaction()
            except Exception:
                # Once it is fenced, aiokafka fails an assertion or blames its caller. The cause is here.
                ending = self._producer._txn_manager._transaction_waiter
                if ending is not None and ending.done():
                    ending.result()
                raise

    def _drain_waiters(self, topic: str, partition: int) -> list[asyncio.Future[Any]]:
        """aiokafka fails these together with a batch that was never sent, and nobody looks at them."""
        queued = self._producer._message_accumulator._batches.get(TopicPartition(topic, partition), ())
        return [batch._drain_waiter for batch in queued]

    def _batches(self, records: Iterable[OutgoingRecord]) -> list[Any]:
        batches = [self._producer.create_batch()]
        for key, value, headers in records:
            # An empty batch takes a record of any size, so this turns at most twice.
            while batches[-1].append(timestamp=None, key=key, value=value, headers=list(headers)) is None:
                batches.append(self._producer.create_batch())
        return batches if batches[0].record_count() else []


def _by_partition(records: Iterable[OutgoingRecord], partitions: int) -> dict[int, list[OutgoingRecord]]:
    shares = defaultdict(list)
    keyless = random.randrange(partitions)
    for record in records:
        key = record[0]
        shares[keyless if key is None else partition_for(key, partitions)].append(record)
    return shares


def _mark_as_seen(delivery: asyncio.Future[Any]) -> None:
    # Only the first failure is raised; asyncio would log each of the others with a traceback.
    if not delivery.cancelled():
        delivery.exception()
