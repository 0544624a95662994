"""The topics of a ledger on a real broker. The test stands in for the worker, and decides every record."""

import asyncio
import json
from contextlib import asynccontextmanager
from itertools import chain

from aiokafka import TopicPartition
from aiokafka.admin import NewPartitions, NewTopic, RecordsToDelete

from kuatia_core import Delta, EventType, LedgerEvent, Outcome
from kuatia_stream.kafka import (
    BulkSender,
    KafkaUnavailable,
    kafka_call,
    open_admin,
    open_consumer,
    open_producer,
)
from kuatia_topics import encode_event, encode_receipt, event_key

PARTITIONS = 3


async def create_topics(settings):
    topics = settings.topics
    definitions = [each for each in topics.definitions(PARTITIONS) if each.name != topics.dead_letters]
    async with open_admin(settings) as admin:
        await admin.create_topics(
            [NewTopic(name, count, 1, topic_configs=configs) for name, count, _, configs in definitions]
        )
    await _until_served(settings, {definition.name: definition.partitions for definition in definitions})


async def add_partitions(settings, topic, total):
    async with open_admin(settings) as admin:
        await admin.create_partitions({topic: NewPartitions(total)})
    await _until_served(settings, {topic: total})


async def delete_records(settings, topic, partition, before):
    async with open_admin(settings) as admin:
        await admin.delete_records({TopicPartition(topic, partition): RecordsToDelete(before)})


async def _until_served(settings, counts):
    partitions = [TopicPartition(topic, number) for topic, count in counts.items() for number in range(count)]
    async with open_consumer(settings) as consumer:
        consumer.assign(partitions)  # asks for all their metadata at once
        consumer.pause(*partitions)
        await consumer.end_offsets(partitions)


def payment(command_id, payer=1, amount=5):
    movement = {"kind": "pay", "from": payer, "to": 0, "asset": 840, "amount": amount}
    return {"type": "commit", "command_id": command_id, "movements": [movement]}


def receipt_for(record, **outcome):
    command_id = json.loads(record.value)["command_id"]
    return encode_receipt(Outcome(command_id, **outcome), record.partition, record.offset)


def transfer_event(seq, payer=1, payee=2, amount=1, asset=840):
    deltas = sorted([Delta(payer, asset, -amount), Delta(payee, asset, amount)])
    return LedgerEvent(seq, seq, EventType.TRANSFER_COMMITTED, seq.to_bytes(32), tuple(deltas))


async def write_events(producer, settings, events, partition=None, names=None):
    records = [(event_key(event), encode_event(event, names or {}), []) for event in events]
    await BulkSender(producer).send(settings.topics.events, records, partition)


class Desk:
    """Reads commands and writes receipts when told to."""

    def __init__(self, settings, consumer, producer):
        self._topics, self._consumer, self._sender = settings.topics, consumer, BulkSender(producer)

    async def take(self, count):
        records = []
        while len(records) < count:
            fetched = await self._consumer.getmany(timeout_ms=100, max_records=count - len(records))
            records += [record for share in fetched.values() for record in share]
        return records

    async def write(self, *values, partition=0):
        await self._sender.send(self._topics.receipts, [(b"", value, []) for value in values], partition)


@asynccontextmanager
async def open_desk(settings):
    async with (
        open_consumer(settings, settings.topics.commands) as consumer,
        open_producer(settings) as producer,
    ):
        yield Desk(settings, consumer, producer)


@asynccontextmanager
async def answering(settings):
    """Answers each record at least once, through outages. Yields the records by partition and offset."""
    seen = {}

    async def answer():
        while True:
            try:
                async with (
                    open_consumer(settings, settings.topics.commands) as consumer,
                    open_producer(settings) as producer,
                    kafka_call("answer", None),
                ):
                    while True:
                        records = [*chain(*(await consumer.getmany(timeout_ms=100)).values())]
                        seen.update({(record.partition, record.offset): record for record in records})
                        receipts = [(record.key, receipt_for(record), []) for record in records]
                        await BulkSender(producer).send(settings.topics.receipts, receipts)
            except KafkaUnavailable:
                await asyncio.sleep(0.1)

    task = asyncio.create_task(answer())
    try:
        yield seen
    finally:
        task.cancel()
        await asyncio.wait([task])
