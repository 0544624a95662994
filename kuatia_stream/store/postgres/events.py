"""The event log in PostgreSQL."""

from collections.abc import Sequence
from typing import NamedTuple

from kuatia_core import LedgerEvent, NewEvent
from kuatia_stream.store.postgres.driver import Statements
from kuatia_stream.store.postgres.event_rows import event_columns, events_of
from kuatia_stream.store.postgres.named_sql import queries
from kuatia_stream.store.protocols import EventStore

_SQL = queries("events")
_PAGE_BYTES_MAX = 256 * 1024  # as stored, which is compressed


class EventPage(NamedTuple):
    events: list[LedgerEvent]
    last_seq: int
    """Of the whole log when the page was read, if the page has any event."""


class PostgresEvents(Statements, EventStore):
    async def append_events(self, events: Sequence[NewEvent], timestamp: int) -> int:
        numbers = self._stored_transfers
        if elsewhere := [e.transfer_id for e in events if e.transfer_id and e.transfer_id not in numbers]:
            numbers = {**numbers, **dict(await self._rows(_SQL["get_transfer_numbers"], elsewhere))}
        firsts: dict[object, NewEvent] = {}
        for event in events:
            if event.transfer_id is None or event.transfer_id in numbers:
                firsts.setdefault(event.subject, event)
        if not firsts:
            return 0
        arguments = event_columns([*firsts.values()], numbers)
        [(count, *_)] = await self._rows(_SQL["append_events"], *arguments, timestamp)
        return int(count)

    async def get_events_since(self, seq: int, limit: int) -> list[LedgerEvent]:
        return (await self._events_since(seq, limit, bytes_max=None)).events

    async def get_event_page(self, seq: int, limit: int) -> EventPage:
        """Like `get_events_since`, in bounded memory: of very wide transfers it gives as few as two."""
        return await self._events_since(seq, limit, _PAGE_BYTES_MAX)

    async def _events_since(self, seq: int, limit: int, bytes_max: int | None) -> EventPage:
        rows = await self._rows(_SQL["get_events_since"], seq, limit, bytes_max)
        return EventPage(events_of(rows), rows[0][-1] if rows else seq)

    async def last_event_seq(self) -> int:
        [(seq,)] = await self._rows(_SQL["last_event_seq"])
        return int(seq)
