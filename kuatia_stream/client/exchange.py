"""Commands out and receipts in: the two background tasks of a client that sends."""

import asyncio
import random
import time
from collections.abc import AsyncIterator, Collection
from contextlib import asynccontextmanager
from typing import NoReturn

from kuatia_stream.client.errors import OutcomeUnknown
from kuatia_stream.client.outbox import Outbox
from kuatia_stream.client.tickets import OpenTickets, Ticket
from kuatia_stream.client.topic_reader import TopicReader
from kuatia_stream.kafka import OutgoingRecord, partition_for
from kuatia_stream.settings import Settings


class Exchange:
    """Takes records and gives tickets. Whoever takes a ticket must `release` it."""

    def __init__(self, settings: Settings, partitions: int) -> None:
        self._open_tickets = OpenTickets()
        self._outbox = Outbox(settings, self._open_tickets, partitions)
        self._ended: BaseException | None = None

    @classmethod
    @asynccontextmanager
    async def running(cls, settings: Settings) -> AsyncIterator["Exchange"]:
        async with TopicReader(settings, settings.topics.commands) as commands:
            exchange = cls(settings, len(commands.positions))
        # Receipts are written outside transactions, and a stranger's open one must not hold them up.
        async with TopicReader(
            settings, settings.topics.receipts, isolation_level="read_uncommitted"
        ) as receipts:
            for partition, offsets in (await receipts.bounds()).items():
                receipts.seek(partition, offsets.stop)
            tasks = [
                asyncio.create_task(exchange._outbox.run()),
                asyncio.create_task(exchange._receive(receipts)),
            ]
            for task in tasks:
                task.add_done_callback(exchange._on_task_end)
            try:
                yield exchange
            finally:
                for task in tasks:
                    task.cancel()
                await asyncio.wait(tasks)

    @property
    def partitions(self) -> int:
        return self._outbox.partitions

    def submit(self, command_id: str, record: OutgoingRecord, partition: int) -> Ticket:
        if self._ended is not None:
            raise self._ended
        ticket = Ticket(command_id, record, partition)
        self._open_tickets.add(ticket)
        self._outbox.add(ticket)
        return ticket

    def release(self, ticket: Ticket) -> None:
        self._open_tickets.discard(ticket)
        self._outbox.discard(ticket)

    async def wait_for(
        self,
        ticket: Ticket,
        timeout: float | None,
        others: Collection[Ticket] = (),
        since: float | None = None,
    ) -> None:
        """Wait until the ticket is settled. Each of `others` that is settled meanwhile restarts the clock."""
        progress_at = since or time.monotonic()
        while not ticket.answer.done():
            remaining = None if timeout is None else progress_at + timeout - time.monotonic()
            if remaining is not None and remaining <= 0:
                cause = (
                    "Kafka has not acknowledged it"
                    if ticket.offset is None
                    else "Kafka holds it, but no worker has answered"
                )
                raise OutcomeUnknown(ticket.command_id, f"{cause} in {timeout:g} s")
            await asyncio.wait([ticket.answer], timeout=remaining)
            if not ticket.answer.done():
                progress_at = max([progress_at, *(other.settled_at for other in others)])

    async def _receive(self, receipts: TopicReader) -> NoReturn:
        while True:
            for records in (await receipts.read_patiently()).values():
                for record in records:
                    self._open_tickets.deliver(record.value)

    def _on_task_end(self, task: asyncio.Task[NoReturn]) -> None:
        fault = None if task.cancelled() else task.exception()
        self._ended = self._ended or fault or RuntimeError("the client is closed")
        for ticket in self._open_tickets.all():
            unknown = OutcomeUnknown(ticket.command_id, str(self._ended))
            unknown.__cause__ = fault
            ticket.settle(unknown)


def choose_partition(key: bytes | None, partitions: int) -> int:
    return random.randrange(partitions) if key is None else partition_for(key, partitions)
