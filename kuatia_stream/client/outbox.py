"""Getting commands onto their topic: in batches, in order within a partition, through outages."""

import asyncio
import logging
import time
from collections import defaultdict
from contextlib import suppress
from typing import Any, NamedTuple, NoReturn

from aiokafka import AIOKafkaProducer
from aiokafka.errors import MessageSizeTooLargeError, RecordListTooLargeError, TopicAuthorizationFailedError

from kuatia_stream.client.tickets import OpenTickets, Ticket
from kuatia_stream.client.topic_reader import RETRY_PAUSE_S
from kuatia_stream.kafka import REQUEST_TIMEOUT_S, KafkaUnavailable, kafka_call, open_producer
from kuatia_stream.settings import Settings

_REFUSALS = (MessageSizeTooLargeError, RecordListTooLargeError, TopicAuthorizationFailedError)
_IDLE_CHECK_S = 1.0
# A request costs the broker and the worker far more than a record does. The first after a lull goes at once.
_REQUEST_GAP_S = 0.005

logger = logging.getLogger(__name__)


class _Batch(NamedTuple):
    tickets: list[Ticket]
    delivery: asyncio.Future[Any]
    sent_at: float


class Outbox:
    """A queue for each partition, with one batch under way: what arrives meanwhile makes the next.

    A ticket stays queued until it is acknowledged, so a new producer sends it again and keeps the order.
    """

    def __init__(self, settings: Settings, open_tickets: OpenTickets, partitions: int) -> None:
        self.partitions = partitions
        self._settings = settings
        self._topic = settings.topics.commands
        self._open_tickets = open_tickets
        self._queues: defaultdict[int, dict[Ticket, None]] = defaultdict(dict)
        self._changed = asyncio.Event()

    def add(self, ticket: Ticket) -> None:
        self._queues[ticket.partition][ticket] = None
        self._changed.set()

    def discard(self, ticket: Ticket) -> None:
        self._queues[ticket.partition].pop(ticket, None)

    async def run(self) -> NoReturn:
        while True:
            try:
                async with open_producer(self._settings) as producer:
                    await self._send_with(producer)
            except KafkaUnavailable as error:
                logger.warning("%s; trying again", error)
                await asyncio.sleep(RETRY_PAUSE_S)

    async def _send_with(self, producer: AIOKafkaProducer) -> NoReturn:
        under_way: dict[int, _Batch] = {}
        while True:
            self._changed.clear()
            async with kafka_call(f"write to {self._topic}"):
                for partition, batch in list(under_way.items()):
                    if batch.delivery.done():
                        self._acknowledge(partition, under_way.pop(partition))
                    elif time.monotonic() - batch.sent_at > REQUEST_TIMEOUT_S:
                        raise TimeoutError
                known = len(await producer.partitions_for(self._topic))
                self.partitions = max(self.partitions, known)
                ready = [each for each in range(known) if self._queues[each] and each not in under_way]
                for partition in ready:
                    under_way[partition] = await self._submit(producer, partition)
            if ready:
                await asyncio.sleep(_REQUEST_GAP_S)
            with suppress(TimeoutError):
                async with asyncio.timeout(_IDLE_CHECK_S):
                    await self._changed.wait()

    async def _submit(self, producer: AIOKafkaProducer, partition: int) -> _Batch:
        builder, tickets = producer.create_batch(), []
        for ticket in self._queues[partition]:
            key, value, headers = ticket.record
            if builder.append(timestamp=None, key=key, value=value, headers=headers) is None:
                break
            tickets.append(ticket)
        delivery = await producer.send_batch(builder, self._topic, partition=partition)
        delivery.add_done_callback(self._on_delivery)
        return _Batch(tickets, delivery, time.monotonic())

    def _on_delivery(self, delivery: asyncio.Future[Any]) -> None:
        if not delivery.cancelled():
            delivery.exception()  # or asyncio would log the failures of a producer that is already replaced
        self._changed.set()

    def _acknowledge(self, partition: int, batch: _Batch) -> None:
        try:
            first_offset = batch.delivery.result().offset
        except _REFUSALS as refusal:
            # Sending again cannot help, and later commands may count on these.
            for ticket in self._queues.pop(partition):
                ticket.settle(KafkaUnavailable(f"Kafka refused a write to {self._topic}: {refusal}"))
            raise
        if first_offset < 0:
            raise KafkaUnavailable(f"Kafka holds a batch sent to {self._topic} but cannot say where")
        for offset, ticket in enumerate(batch.tickets, first_offset):
            self.discard(ticket)
            self._open_tickets.acknowledge(ticket, offset)
