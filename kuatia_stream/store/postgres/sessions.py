"""Opens the connections of one store. Each must lead to the same ledger as the first."""

from __future__ import annotations

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any, Literal, TypeAlias

import asyncpg

from kuatia_core import Internal
from kuatia_stream.store.postgres import schema
from kuatia_stream.store.postgres.driver import translating
from kuatia_stream.store.postgres.hosts import Hosts, Reached
from kuatia_stream.store.postgres.named_sql import queries
from kuatia_stream.store.postgres.poolers import shares_sessions
from kuatia_stream.store.records import WiringError

Access: TypeAlias = Literal["read", "any", "write"]

_SQL = queries("session")
_SET_UP_TIMEOUT_S = 15

_log = logging.getLogger(__name__)


class Sessions:
    def __init__(self, url: str, access: Access, idle_timeout_ms: int) -> None:
        self._hosts = Hosts(url)
        self._access = access
        self._idle_timeout_ms = idle_timeout_ms
        self.incarnation: str | None = None
        """Names the server's run and the copy of the database. A store with write access keeps to it."""
        self.is_on_standby = False

    async def find_ledger(self, money_bits: int | None) -> schema.LedgerInfo:
        async with self._setting_up() as reached:
            await _refuse_shared_sessions(self._hosts, reached)
            self._info = await schema.check(reached.connection, money_bits)
            if self._access == "write":
                self.incarnation = await reached.connection.fetchval(_SQL["get_incarnation"])
            await self._mend_sequences(reached)
        reached.connection.terminate()
        return self._info

    async def open(self, *_: object, **options: Any) -> asyncpg.Connection[asyncpg.Record]:
        """The pool's way to a new connection."""
        async with self._setting_up(**options) as reached:
            connection = reached.connection
            # After an outage the same address may lead to another database, or to a newer schema.
            if await schema.check(connection, self._info.money_bits) != self._info:
                raise WiringError(f"the database no longer holds ledger {self._info.id}")
            if self.incarnation and await connection.fetchval(_SQL["get_incarnation"]) != self.incarnation:
                raise Internal("PostgreSQL has restarted, or another server or copy has taken its place")
            await connection.execute(_SQL["configure"], str(self._idle_timeout_ms))
            await self._mend_sequences(reached)
        return connection

    @asynccontextmanager
    async def _setting_up(self, **options: Any) -> AsyncIterator[Reached]:
        reached = await self._hosts.reach(must_write=self._access == "write", **options)
        self.is_on_standby = reached.is_standby
        try:
            async with translating(), asyncio.timeout(_SET_UP_TIMEOUT_S):
                yield reached
        except BaseException:
            reached.connection.terminate()
            raise

    async def _mend_sequences(self, reached: Reached) -> None:
        if self._access == "read" or reached.is_read_only:
            return
        if await reached.connection.fetchval(_SQL["mend_sequences"]):
            _log.warning(
                "the sequence of transfer numbers was behind the stored transfers, and has been moved on"
            )


async def migrate(url: str, money_bits: int | None) -> schema.LedgerInfo:
    """On a connection of its own, with no limit on its time."""
    hosts = Hosts(url)
    reached = await hosts.reach(must_write=True)
    try:
        async with translating():
            await _refuse_shared_sessions(hosts, reached)
            return await schema.migrate(reached.connection, money_bits)
    finally:
        reached.connection.terminate()


async def _refuse_shared_sessions(hosts: Hosts, reached: Reached) -> None:
    if await shares_sessions(hosts, reached):
        raise WiringError(
            "the database URL leads to a pooler in transaction mode, which would pass the ledger's session "
            "settings on to other clients: use session mode, or the server's own address"
        )
