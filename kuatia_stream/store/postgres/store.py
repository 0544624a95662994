"""`PostgresStore`: a pool of connections, whose unit of work is a transaction."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Collection, Iterable, Sequence
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING, NamedTuple, Self

import asyncpg

from kuatia_core import MoneyRange
from kuatia_core.planning.writes import NewTransfer
from kuatia_stream.store.postgres import driver, schema
from kuatia_stream.store.postgres.batches import PostgresBatches
from kuatia_stream.store.postgres.hosts import connected
from kuatia_stream.store.postgres.named_sql import queries
from kuatia_stream.store.postgres.sessions import Access, Sessions, migrate
from kuatia_stream.store.postgres.timeline import PostgresTimeline
from kuatia_stream.store.postgres.topics import Mark, PostgresTopics
from kuatia_stream.store.postgres.unit_of_work import PostgresPrimitives, Transaction
from kuatia_stream.store.protocols import Store, UnitOfWork
from kuatia_stream.store.records import PartitionClaim, StuckCommand

if TYPE_CHECKING:
    from pydantic import SecretStr

    from kuatia_stream.store.postgres.driver import Connection, Pool

_SQL = queries("session")
_STATEMENT_TIMEOUT_MIN_S = 60
_CLOSE_TIMEOUT_S = 3


class Pulse(NamedTuple):
    """What a worker looks at every second."""

    last_event_seq: int
    pending_batches: int
    lapsed_batches: int
    stalled_transactions_ended: int
    held_leases: list[str]
    command_gaps: int
    oldest_due_hold_s: float | None
    """For how long the most overdue of the open holds has been due."""


class PostgresStore(PostgresPrimitives, PostgresBatches, PostgresTimeline, PostgresTopics, Store):
    """A ledger in the schema `kuatia` of a PostgreSQL database. Make one with `connect`."""

    def __init__(self, url: str, pool: Pool, info: schema.LedgerInfo) -> None:
        super().__init__(pool, MoneyRange(info.money_bits))
        self.info = info
        self._url = url
        self._pool = pool
        self._sessions: Sessions | None = None

    @staticmethod
    async def migrate(url: str | SecretStr, money_bits: int | None = None) -> schema.LedgerInfo:
        """Create the ledger, or bring its schema up to date. Safe to repeat, and to run twice at once.

        A new ledger holds 64-bit money unless `money_bits` is 128.
        """
        return await migrate(_revealed(url), money_bits)

    @classmethod
    async def connect(
        cls,
        url: str | SecretStr,
        *,
        money_bits: int | None = None,
        idle_timeout_ms: int = 10_000,
        pool_size: int = 4,
        access: Access = "any",
    ) -> Self:
        """Open a migrated ledger. Raises `WiringError` if it does not suit this code or `money_bits`.

        The server ends a unit of work that leaves it waiting for `idle_timeout_ms`. With `access="write"`
        the store keeps to the writable server that it first found, and fails once that is replaced.
        """
        url = _revealed(url)
        timeout_s = max(_STATEMENT_TIMEOUT_MIN_S, 3 * idle_timeout_ms / 1000)
        return await cls._over(url, Sessions(url, access, idle_timeout_ms), money_bits, pool_size, timeout_s)

    @classmethod
    async def _over(
        cls, url: str, sessions: Sessions, money_bits: int | None, pool_size: int, timeout_s: float
    ) -> Self:
        info = await sessions.find_ledger(money_bits)

        async def keep_settings(_: Connection) -> None:
            """The pool's own reset would undo them, at a round trip for every use."""

        pool = await asyncpg.create_pool(
            min_size=0,
            max_size=pool_size,
            connect=sessions.open,
            reset=keep_settings,
            command_timeout=timeout_s,
        )
        store = cls(url, pool, info)
        store._sessions, store._incarnation = sessions, sessions.incarnation
        return store

    @property
    def is_on_standby(self) -> bool:
        """If so, what it reads may be behind the ledger."""
        return self._sessions is not None and self._sessions.is_on_standby

    def abandon(self) -> None:
        """Cut every connection, so that nothing goes on waiting for a server that has fallen silent."""
        self._pool.terminate()

    async def close(self) -> None:
        """Close every connection, by force if one is still in use."""
        try:
            async with asyncio.timeout(_CLOSE_TIMEOUT_S):
                await self._pool.close()
        except driver.DRIVER_ERRORS:
            self._pool.terminate()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    @property
    def money(self) -> MoneyRange:
        return self._money

    @property
    def atomic(self) -> bool:
        return True

    @asynccontextmanager
    async def unit_of_work(self) -> AsyncIterator[UnitOfWork]:
        async with driver.transaction(self._pool) as connection:
            yield (unit := Transaction(connection, self._money))
            await unit.check_before_commit()

    @asynccontextmanager
    async def snapshot(self) -> AsyncIterator[Connection]:
        """A connection that sees the ledger as it is now, read-only, for as long as it is wanted."""
        async with connected(self._url) as connection:
            await connection.execute(_SQL["begin_snapshot"])
            yield connection

    async def store_transfers(self, transfers: Sequence[NewTransfer], timestamp: int) -> int:
        async with self.unit_of_work() as unit:  # it takes several statements
            return await unit.store_transfers(transfers, timestamp)

    async def claim_partitions(self, partitions: Collection[int], worker: str) -> dict[int, int]:
        return dict(await self._rows(_SQL["claim_partitions"], list(set(partitions)), worker))

    async def take_pulse(self, stalled_ms: int, marks: Iterable[Mark] = ()) -> Pulse:
        """Also frees the locks of clients that have been frozen in mid-statement for `stalled_ms`.

        With write access it commits a write, and saves the marks.
        """
        expected = self.expected_event()
        [(*figures, mark, _)] = await self._rows(
            _SQL["take_pulse"], stalled_ms, expected.seq, self._incarnation, *driver.columns(marks, 4)
        )
        expected.confirm_mark(mark)
        return Pulse(*figures)

    async def end_stalled_transactions(self, stalled_ms: int) -> int:
        return (await self.take_pulse(stalled_ms)).stalled_transactions_ended

    async def report_stuck(self, stuck: StuckCommand) -> None:
        cause = stuck.cause.replace("\0", "").encode(errors="replace").decode()
        await self._count(_SQL["report_stuck"], stuck.command_id, cause, stuck.partition, stuck.offset)

    async def forget_stuck(self, command_id: str) -> None:
        await self._count(_SQL["forget_stuck"], command_id)

    async def list_stuck(self) -> list[StuckCommand]:
        return [StuckCommand(*row) for row in await self._rows(_SQL["list_stuck"])]

    async def list_partitions(self) -> list[PartitionClaim]:
        return [PartitionClaim(*row) for row in await self._rows(_SQL["list_partitions"])]

    async def acquire_lease(self, name: str, holder: str, duration_ms: int) -> bool:
        """Take a lease that is free or has run out, or renew one's own."""
        return await self._count(_SQL["acquire_lease"], name, holder, duration_ms) == 1

    async def release_lease(self, name: str, holder: str) -> None:
        await self._count(_SQL["release_lease"], name, holder)


def _revealed(url: str | SecretStr) -> str:
    """`Settings.database_url` is a secret."""
    return url if isinstance(url, str) else url.get_secret_value()
