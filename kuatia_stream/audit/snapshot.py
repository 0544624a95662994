"""The audit's view of the database: named queries, streamed, over the whole ledger or its newest part."""

import re
from collections.abc import AsyncIterable
from functools import cache
from typing import Any

from kuatia_stream.store.postgres import named_sql

_PACKAGE = "kuatia_stream.audit"


def _load(*files: str) -> dict[str, str]:
    return {name: query for file in files for name, query in named_sql.load(_PACKAGE, file).items()}


_CHECKS = _load("checks.sql", "payments.sql", "registers.sql", "outcomes.sql")
_QUERIES = _load("reads.sql", "dates.sql") | _CHECKS
_WHOLE_SCOPE = _load("scope.sql")
_NARROW_SCOPE = _WHOLE_SCOPE | _load("scope_since.sql")
_WHOLE_FORM = "audited_{name} AS NOT MATERIALIZED ({body})"
# The planner takes the new part for a third of the ledger, and would split each join into that many files.
# These conditions are always true, but it expects each to pass one row in 200. A join grows if it must.
_NARROW_FORM = (
    "audited_{name} AS MATERIALIZED "
    "(SELECT * FROM ({body}) AS rows WHERE least(random(), 0) = 0 AND greatest(random(), 1) = 1)"
)
_RELATION = re.compile(r"\baudited_(\w+)")
_ROWS_PER_FETCH = 200  # one row can hold an envelope of half a megabyte

SQL_CHECKS = tuple(_CHECKS)
"""The queries that return faults, each as a kind and a message."""


class Snapshot:
    """Runs the queries of this package's .sql files on a connection that is inside one transaction."""

    def __init__(self, connection: Any) -> None:
        self._connection = connection
        self._is_narrow = False

    async def narrow(self, after_seq: int, after_batch: int) -> None:
        """From now on, look only at what came after this event and this batch, if that can be told apart."""
        if not (await self.row("is_amid_imports", after_batch))[0]:
            await self.row("plan_for_lookups", str(after_seq), str(after_batch))
            self._is_narrow = True

    async def row(self, name: str, *arguments: object) -> Any:
        return await self._connection.fetchrow(_in_scope(name, self._is_narrow), *arguments)

    def rows(self, name: str, *arguments: object) -> AsyncIterable[Any]:
        """A cursor that is iterated closes after its last row, and so frees the server's memory."""
        query = _in_scope(name, self._is_narrow)
        rows: AsyncIterable[Any] = self._connection.cursor(query, *arguments, prefetch=_ROWS_PER_FETCH)
        return rows


@cache
def _in_scope(name: str, is_narrow: bool) -> str:
    """The query, after the definitions of the `audited_` relations that it needs."""
    scope, form = (_NARROW_SCOPE, _NARROW_FORM) if is_narrow else (_WHOLE_SCOPE, _WHOLE_FORM)
    definitions: dict[str, str] = {}

    def define_for(query: str) -> None:
        for relation in _RELATION.findall(query):
            if relation not in definitions:
                body = scope.get(relation, f"TABLE kuatia.{relation}").removesuffix(";")
                define_for(body)
                definitions[relation] = form.format(name=relation, body=body)

    define_for(query := _QUERIES[name].removesuffix(";"))
    return (
        f"WITH {', '.join(definitions.values())} SELECT * FROM ({query}) AS query" if definitions else query
    )
