"""Which receipt answers which record.

A command_id does not tell: it may be sent twice, or with other content, by anyone. The record's partition and
offset do, but they come with the broker's acknowledgement, which a quick receipt can overtake.
"""

import asyncio
import time
from dataclasses import dataclass, field

from pydantic_core import from_json

from kuatia_stream.kafka import OutgoingRecord
from kuatia_topics import ReceiptMessage, decode_receipt


@dataclass(eq=False, slots=True)
class Ticket:
    """One command on its way, until its receipt comes or its sender gives up."""

    command_id: str
    record: OutgoingRecord
    partition: int
    offset: int | None = None
    early_receipts: dict[int, ReceiptMessage] | None = None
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
        self._by_command_id: dict[str, list[Ticket]] = {}

    def all(self) -> list[Ticket]:
        return [ticket for tickets in self._by_command_id.values() for ticket in tickets]

    def add(self, ticket: Ticket) -> None:
        self._by_command_id.setdefault(ticket.command_id, []).append(ticket)

    def discard(self, ticket: Ticket) -> None:
        namesakes = self._by_command_id.get(ticket.command_id, [])
        if ticket in namesakes:
            namesakes.remove(ticket)
            if not namesakes:
                del self._by_command_id[ticket.command_id]

    def acknowledge(self, ticket: Ticket, offset: int) -> None:
        """The broker has stored the ticket's record at `offset`."""
        early, ticket.offset, ticket.early_receipts = ticket.early_receipts, offset, None
        if early and offset in early:
            ticket.settle(early[offset])
            self.discard(ticket)

    def deliver(self, value: bytes | None) -> None:
        """Hand over a record of the receipts topic, whoever wrote it and whatever it holds."""
        if not self._by_command_id or not value:
            return
        try:
            namesakes = self._by_command_id.get(from_json(value, cache_strings="keys")["command_id"])
            if not namesakes:
                return
            receipt = decode_receipt(value)
        except (ValueError, TypeError, KeyError):
            return
        for ticket in namesakes:
            if ticket.partition != receipt.partition:
                continue
            if ticket.offset == receipt.offset:
                ticket.settle(receipt)
                self.discard(ticket)
                return
            if ticket.offset is None:
                ticket.early_receipts = ticket.early_receipts or {}
                ticket.early_receipts.setdefault(receipt.offset, receipt)
