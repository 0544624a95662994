"""The event log in PostgreSQL."""

import json
from collections.abc import Sequence

from kuatia_core import Delta, EventType, LedgerEvent, NewEvent
from kuatia_stream.store.postgres.driver import Statements, columns, integers, unless_all_null
from kuatia_stream.store.postgres.named_sql import queries
from kuatia_stream.store.protocols import EventStore

_SQL = queries("events")
_PAGE_BYTES_MAX = 128 * 1024  # as stored, which is compressed
_TYPES = {event_type.value: event_type for event_type in EventType}


class PostgresEvents(Statements, EventStore):
    async def append_events(self, events: Sequence[NewEvent], timestamp: int) -> int:
        numbers = self._stored_transfers
        if elsewhere := [e.transfer_id for e in events if e.transfer_id and e.transfer_id not in numbers]:
            numbers = {**numbers, **dict(await self._rows(_SQL["get_transfer_numbers"], elsewhere))}
        rows: dict[object, tuple[object, ...]] = {}
        for event_type, transfer_id, deltas, account, version in events:
            if transfer_id is None:
                rows.setdefault((account, version), (0, account, version, event_type, None))
            elif number := numbers.get(transfer_id):
                text = ",".join(["[%d,%d,%d]" % delta for delta in deltas])  # noqa: UP031
                rows.setdefault(number, (number, None, None, None, f"[{text}]"))
        if not rows:
            return 0
        transfers, *rest = columns(rows.values())
        return await self._count(
            _SQL["append_events"], integers(transfers), *map(unless_all_null, rest), timestamp
        )

    async def get_events_since(self, seq: int, limit: int) -> list[LedgerEvent]:
        return await self._events_since(seq, limit, bytes_max=None)

    async def get_event_page(self, seq: int, limit: int) -> list[LedgerEvent]:
        """Like `get_events_since`, in bounded memory: of very wide transfers it gives as few as two."""
        return await self._events_since(seq, limit, _PAGE_BYTES_MAX)

    async def _events_since(self, seq: int, limit: int, bytes_max: int | None) -> list[LedgerEvent]:
        rows = await self._rows(_SQL["get_events_since"], seq, limit, bytes_max)
        deltas = json.loads("[" + ",".join([row[4] for row in rows]) + "]")  # one parse is much the cheaper
        return [
            LedgerEvent(
                seq, timestamp, _TYPES[name], transfer_id, tuple(map(Delta._make, own)), account, version
            )
            for (seq, timestamp, name, transfer_id, _, account, version), own in zip(
                rows, deltas, strict=True
            )
        ]

    async def last_event_seq(self) -> int:
        [(seq,)] = await self._rows(_SQL["last_event_seq"])
        return int(seq)
