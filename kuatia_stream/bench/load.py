"""A load generator that does little while the clock runs, since it may share its cores with the ledger."""

import asyncio
import random
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from itertools import chain, zip_longest
from typing import Any, TypeAlias

from aiokafka import AIOKafkaProducer

from kuatia_core import InvariantBroken
from kuatia_stream.bench.receipts import Receipts
from kuatia_stream.bench.workloads import Sent
from kuatia_stream.kafka import kafka_call, open_producer, partition_for
from kuatia_stream.settings import Settings
from kuatia_topics import ReceiptMessage, command_key, decode_receipt, encode_command

_COMMANDS_PER_SEND = 5_000

Send: TypeAlias = list[tuple[int, Any]]
"""Kafka record batches that are produced together, each with its partition."""


class Load:
    """Commands that are ready to go. It runs once."""

    def __init__(self, producer: AIOKafkaProducer, topic: str, sends: list[Send], receipts: Receipts) -> None:
        self._producer = producer
        self._topic = topic
        self._sends = sends
        self._receipts = receipts
        self._count = sum(batch.record_count() for _, batch in chain.from_iterable(sends))

    @classmethod
    @asynccontextmanager
    async def prepared(cls, settings: Settings, commands: Sequence[Sent]) -> AsyncIterator["Load"]:
        """Encodes the commands before the block, and checks every receipt after it."""
        topic = settings.topics.commands
        async with open_producer(settings) as producer, Receipts.from_now(settings) as receipts:
            yield cls(producer, topic, await pack(producer, topic, commands), receipts)
        check_receipts(commands, receipts.values())

    async def run(self) -> float:
        """The seconds from the first command produced to the last receipt read."""
        started = time.perf_counter()
        producing = asyncio.create_task(produce(self._producer, self._topic, self._sends))
        reading = asyncio.create_task(self._receipts.read(self._count))
        try:
            _, ended = await asyncio.gather(producing, reading)
        finally:
            producing.cancel()
            reading.cancel()
        return ended - started


async def answer(settings: Settings, commands: Sequence[Sent]) -> float:
    """Have running workers commit the commands, and return the seconds on the clock."""
    async with Load.prepared(settings, commands) as load:
        return await load.run()


async def pack(producer: AIOKafkaProducer, topic: str, commands: Sequence[Sent]) -> list[Send]:
    async with kafka_call(f"write to {topic}"):
        partitions = len(await producer.partitions_for(topic))
    return [
        _pack(producer, partitions, commands[start : start + _COMMANDS_PER_SEND])
        for start in range(0, len(commands), _COMMANDS_PER_SEND)
    ]


def _pack(producer: AIOKafkaProducer, partitions: int, commands: Iterable[Sent]) -> Send:
    queues: defaultdict[int, Send] = defaultdict(list)
    for command in commands:
        key, value = command_key(command), encode_command(command)
        partition = random.randrange(partitions) if key is None else partition_for(key, partitions)
        queue = queues[partition]
        while not queue or queue[-1][1].append(timestamp=None, key=key, value=value) is None:
            queue.append((partition, producer.create_batch()))
    # Each partition's first batch goes before any second one, so that they share a request.
    return list(filter(None, chain.from_iterable(zip_longest(*queues.values()))))


async def produce(producer: AIOKafkaProducer, topic: str, sends: Iterable[Send]) -> None:
    for send in sends:
        async with kafka_call(f"write to {topic}"):
            deliveries = [await producer.send_batch(batch, topic, partition=each) for each, batch in send]
            await asyncio.gather(*deliveries)


def check_receipts(commands: Sequence[Sent], receipts: Iterable[bytes]) -> None:
    """Each command must have been committed, by this run, and answered once."""
    unanswered = {command.command_id for command in commands}
    for receipt in map(decode_receipt, receipts):
        check_receipt(receipt)
        unanswered.discard(receipt.command_id)
    if unanswered:
        raise InvariantBroken(f"{len(unanswered):,} commands of the benchmark have no receipt")


def check_receipt(receipt: ReceiptMessage) -> None:
    if receipt.status != "committed" or receipt.duplicate:
        raise InvariantBroken(f"a command of the benchmark was not committed afresh: {receipt}")
