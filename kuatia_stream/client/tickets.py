"""Which receipt answers which record.

A command_id does not tell: it may be sent twice, or with other content, by anyone. The record's partition and
offset do, but they come with the broker's acknowledgement, which a quick receipt can overtake.
"""

import asyncio
import time
from dataclasses import dataclass, field
from itertools import chain
from typing import TypeAlias

from pydantic_core import from_json

from kuatia_stream.kafka import OutgoingRecord
from kuatia_topics import ReceiptMessage, decode_receipt

_Place: TypeAlias = tuple[int, int]
"""Partition and offset."""


@dataclass(eq=False, slots=True)
class Ticket:
    """One command on its way, until its receipt comes or its sender gives up."""

    command_id: str
    record: OutgoingRecord
    partition: int
    offset: int | None = None
    settled_at: float = 0.0
    answer: asyncio.Future[ReceiptMessage | BaseException] = field(default_factory=asyncio.Future)

    def settle(self, answer: ReceiptMessage | BaseException) -> None:
        if not self.answer.done():
            self.settled_at = time.monotonic()
            self.answer.set_result(answer)

    @property
    def failed(self) -> bool:
        return self.answer.done() and isinstance(self.answer.result(), BaseException)

    def receipt(self) -> ReceiptMessage:
        answer = self.answer.result()
        if isinstance(answer, BaseException):
            raise answer
        return answer


class OpenTickets:
    """The tickets that wait for a receipt. Nothing is kept of a receipt that none of them could own."""

    def __init__(self) -> None:
        self._acknowledged: dict[_Place, Ticket] = {}
        self._unacknowledged: dict[str, set[Ticket]] = {}
        self._early_receipts: dict[str, dict[_Place, ReceiptMessage]] = {}
        """Kept for a command_id only while a ticket with that id is unacknowledged."""

    def all(self) -> list[Ticket]:
        return [*self._acknowledged.values(), *chain(*self._unacknowledged.values())]

    def add(self, ticket: Ticket) -> None:
        self._unacknowledged.setdefault(ticket.command_id, set()).add(ticket)

    def discard(self, ticket: Ticket) -> None:
        if ticket.offset is not None:
            self._acknowledged.pop((ticket.partition, ticket.offset), None)
        elif namesakes := self._unacknowledged.get(ticket.command_id):
            namesakes.discard(ticket)
            if not namesakes:
                del self._unacknowledged[ticket.command_id]
                self._early_receipts.pop(ticket.command_id, None)

    def acknowledge(self, ticket: Ticket, offset: int) -> None:
        """The broker has stored the ticket's record at `offset`."""
        if ticket not in self._unacknowledged.get(ticket.command_id, ()):
            return  # its sender has given up
        place = ticket.partition, offset
        early = self._early_receipts.get(ticket.command_id, {}).pop(place, None)
        self.discard(ticket)
        ticket.offset = offset
        if early:
            ticket.settle(early)
        else:
            self._acknowledged[place] = ticket

    def deliver(self, value: bytes | None) -> None:
        """Hand over a record of the receipts topic, whoever wrote it and whatever it holds."""
        if not value or not (self._acknowledged or self._unacknowledged):
            return
        try:
            fields = from_json(value, cache_strings="keys")
            command_id, place = fields["command_id"], (fields["partition"], fields["offset"])
            ticket = self._acknowledged.get(place)
            if ticket and ticket.command_id == command_id:
                ticket.settle(decode_receipt(value))
                del self._acknowledged[place]
            elif command_id in self._unacknowledged:
                self._early_receipts.setdefault(command_id, {}).setdefault(place, decode_receipt(value))
        except (ValueError, TypeError, KeyError):
            return  # not a receipt
