"""`ReadingStore`: the store of a server that answers other people's questions."""

from __future__ import annotations

from typing import Any, Self

import asyncpg

from kuatia_stream.store.postgres.driver import translating
from kuatia_stream.store.postgres.named_sql import queries
from kuatia_stream.store.postgres.sessions import Sessions
from kuatia_stream.store.postgres.store import PostgresStore

_SQL = queries("reading")
_IDLE_TIMEOUT_MS = 10_000
_SILENCE_S = 2
"""How long after a statement's limit the server may take to say that it has cancelled it."""


class ReadingStore(PostgresStore):
    """It cannot write, and PostgreSQL cancels a statement of its that takes too long.

    It reads only from a primary, since a standby may lack a command that has been answered.
    """

    @classmethod
    async def open(cls, url: str, *, pool_size: int, statement_timeout_ms: int) -> Self:
        url = url.partition("#")[0]
        url += f"{'&' if '?' in url else '?'}target_session_attrs=primary"  # the last one counts
        sessions = _LimitedSessions(url, statement_timeout_ms)
        return await cls._over(url, sessions, None, pool_size, statement_timeout_ms / 1000 + _SILENCE_S)


class _LimitedSessions(Sessions):
    def __init__(self, url: str, statement_timeout_ms: int) -> None:
        super().__init__(url, "read", _IDLE_TIMEOUT_MS)
        self._statement_timeout_ms = statement_timeout_ms

    async def open(self, *_: object, **options: Any) -> asyncpg.Connection[asyncpg.Record]:
        connection = await super().open(**options)
        try:
            async with translating():
                await connection.execute(_SQL["limit_session"], str(self._statement_timeout_ms))
        except BaseException:
            connection.terminate()
            raise
        return connection
