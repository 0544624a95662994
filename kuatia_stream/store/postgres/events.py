"""The event log in PostgreSQL."""

import json
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from kuatia_core import Delta, EventType, LedgerEvent, NewEvent
from kuatia_core.tuples import new
from kuatia_stream.store.postgres.driver import Statements, columns, integers, unless_all_null
from kuatia_stream.store.postgres.named_sql import queries
from kuatia_stream.store.protocols import EventStore

_SQL = queries("events")
_PAGE_BYTES_MAX = 256 * 1024  # as stored, which is compressed
_TYPES = {event_type.value: event_type for event_type in EventType}
_delta = partial(new, Delta)


class EventPage(NamedTuple):
    events: list[LedgerEvent]
    last_seq: int
    """Of the whole log when the page was read, if the page has any event."""


class PostgresEvents(Statements, EventStore):
    async def append_events(self, events: Sequence[NewEvent], timestamp: int) -> int:
        numbers = self._stored_transfers
        if elsewhere := [e.transfer_id for e in events if e.transfer_id and e.transfer_id not in numbers]:
            numbers = {**numbers, **dict(await self._rows(_SQL["get_transfer_numbers"], elsewhere))}
        rows: dict[object, tuple[object, ...]] = {}
        for event_type, transfer_id, deltas, account, version, hold, held_deltas, hold_version in events:
            of_hold = hold, hold_version, None if hold is None else deltas_json(held_deltas)
            if transfer_id is None:
                subject = (account, version) if hold is None else (hold, hold_version)
                rows.setdefault(subject, (0, account, version, event_type, None, *of_hold))
            elif number := numbers.get(transfer_id):
                rows.setdefault(number, (number, None, None, None, deltas_json(deltas), *of_hold))
        if not rows:
            return 0
        transfers, *rest = columns(rows.values(), 8)
        return await self._count(
            _SQL["append_events"], integers(transfers), *map(unless_all_null, rest), timestamp
        )

    async def get_events_since(self, seq: int, limit: int) -> list[LedgerEvent]:
        return (await self._events_since(seq, limit, bytes_max=None)).events

    async def get_event_page(self, seq: int, limit: int) -> EventPage:
        """Like `get_events_since`, in bounded memory: of very wide transfers it gives as few as two."""
        return await self._events_since(seq, limit, _PAGE_BYTES_MAX)

    async def _events_since(self, seq: int, limit: int, bytes_max: int | None) -> EventPage:
        rows = await self._rows(_SQL["get_events_since"], seq, limit, bytes_max)
        # One parse for them all is much the cheaper.
        figures = json.loads("[" + ",".join([row[4] for row in rows]) + "]")
        events = []
        for row, (own, held) in zip(rows, figures, strict=True):
            number, time, name, id, _, account, version, hold, at, _ = row
            deltas, held_deltas = tuple(map(_delta, own)), tuple(map(_delta, held)) if held else ()
            event = number, time, _TYPES[name], id, deltas, account, version, hold, held_deltas, at
            events.append(new(LedgerEvent, event))
        return EventPage(events, rows[0][-1] if rows else seq)

    async def last_event_seq(self) -> int:
        [(seq,)] = await self._rows(_SQL["last_event_seq"])
        return int(seq)


def deltas_json(deltas: Sequence[Delta]) -> str:
    return "[" + ",".join(map("[%d,%d,%d]".__mod__, deltas)) + "]"
