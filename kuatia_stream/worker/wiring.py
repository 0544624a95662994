"""Refusing topics and a database that do not belong together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial

from kuatia_core import LedgerEvent
from kuatia_stream.kafka.relay_position import PositionReader, RelayPosition
from kuatia_stream.store import WiringError
from kuatia_stream.store.postgres import PostgresStore
from kuatia_stream.store.postgres.driver import translate
from kuatia_stream.store.postgres.events import EventPage
from kuatia_stream.store.postgres.landmarks import ExpectedEvent
from kuatia_topics import Topics

_DATABASE_TIMEOUT_S = 10.0

RESTORE_ADVICE = (
    "If an old primary has come back, stop it. Otherwise run `kuatia-stream reconcile`, then "
    "`kuatia-stream replay`; see docs/recovery.md"
)


class BehindTheEvents(WiringError):
    """Readers have been given an event that the database does not hold."""


def needed_topics(topics: Topics) -> tuple[str, ...]:
    return topics.commands, topics.receipts, topics.dead_letters, topics.events, topics.relay_position


async def check_position(
    topics: Topics, store: PostgresStore, position: RelayPosition | None
) -> RelayPosition:
    """Return `position` if the database has published it. It must have been read before this call."""
    position = belonging(topics, store, position)
    if not store.is_on_standby:  # which may well be behind
        await events_after(position, store, limit=0)
    return position


def belonging(topics: Topics, store: PostgresStore, position: RelayPosition | None) -> RelayPosition:
    if position is None:
        raise WiringError(f"{topics.relay_position} names no ledger: run `kuatia-stream init`")
    if position.ledger_id != store.info.id:
        raise WiringError(
            f"the topics with prefix {topics.prefix} belong to another database: they are ledger "
            f"{position.ledger_id}'s, and this is ledger {store.info.id}"
        )
    return position


async def events_after(position: RelayPosition, store: PostgresStore, limit: int) -> EventPage:
    """A page of the next events. The same query shows that the log still leads up to `position`."""
    if position.seq == 0:
        return await store.get_event_page(0, limit)
    events, last_seq = await store.get_event_page(position.seq - 1, limit + 1)
    _confirm(position, events[0] if events else None)
    return EventPage(events[1:], last_seq)


def _confirm(position: RelayPosition, event: LedgerEvent | None) -> None:
    if event is None or not position.is_at(event):
        found = "ends before it" if event is None else "has another in its place"
        raise BehindTheEvents(
            f"the database was restored to a point behind the events already published: event "
            f"{position.seq} is in Kafka, and the database {found}. {RESTORE_ADVICE}"
        )


@asynccontextmanager
async def database_deadline() -> AsyncIterator[None]:
    """For queries that wait for no lock, so that only a silent connection can make them slow."""
    try:
        async with asyncio.timeout(_DATABASE_TIMEOUT_S):
            yield
    except TimeoutError as silence:
        raise translate(silence) from None


class RestoreGuard:
    """Notices a restore under a running worker. The store reconnects silently, so no error would show it."""

    def __init__(self, topics: Topics, store: PostgresStore, published: PositionReader) -> None:
        self._topics = topics
        self._store = store
        self._published = published
        store.expected_event = self._last_published

    async def check(self) -> None:
        """For the start. After that each batch's own statements, and the worker's pulse, check the log."""
        async with database_deadline():
            await check_position(self._topics, self._store, self._published.latest)

    def _last_published(self) -> ExpectedEvent:
        position = belonging(self._topics, self._store, self._published.latest)
        if position.seq == 0:
            return ExpectedEvent()
        return ExpectedEvent(position.seq, partial(_confirm, position))
