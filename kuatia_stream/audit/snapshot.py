"""The audit's view of the database: named queries, streamed."""

from collections.abc import AsyncIterator
from typing import Any

from kuatia_stream.store.postgres import named_sql

_PACKAGE = "kuatia_stream.audit"


def _load(*files: str) -> dict[str, str]:
    return {name: query for file in files for name, query in named_sql.load(_PACKAGE, file).items()}


_READS = _load("reads.sql", "dates.sql")
_CHECKS = _load("checks.sql", "payments.sql", "registers.sql")
_ROWS_PER_FETCH = 100  # one row can hold an envelope of half a megabyte

WHOLE_LEDGER_CHECKS = tuple(_CHECKS)


class Snapshot:
    """Runs the queries of this package's .sql files on a connection that is inside one transaction."""

    def __init__(self, connection: Any) -> None:
        self._connection = connection

    async def row(self, name: str) -> Any:
        return await self._connection.fetchrow(_READS[name])

    async def rows(self, name: str, *arguments: object) -> AsyncIterator[Any]:
        cursor = await self._connection.cursor(_READS.get(name) or _CHECKS[name], *arguments)
        while rows := await cursor.fetch(_ROWS_PER_FETCH):
            for row in rows:
                yield row
