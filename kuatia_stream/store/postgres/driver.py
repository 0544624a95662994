"""The one place that runs statements and knows asyncpg's errors."""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Collection, Iterable, Sequence
from contextlib import asynccontextmanager
from itertools import chain
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

import asyncpg

from kuatia_core import Internal, LedgerError, MoneyRange
from kuatia_stream.store.records import ValueRefused, WiringError

if TYPE_CHECKING:
    Connection: TypeAlias = (
        asyncpg.Connection[asyncpg.Record] | asyncpg.pool.PoolConnectionProxy[asyncpg.Record]
    )
    Pool: TypeAlias = asyncpg.Pool[asyncpg.Record]

DRIVER_ERRORS = (asyncpg.PostgresError, asyncpg.InterfaceError, asyncpg.InternalClientError, OSError)
# A standby answers with the second to a statement that touches an unlogged table.
_WRITE_REFUSALS = (asyncpg.ReadOnlySQLTransactionError, asyncpg.FeatureNotSupportedError)


class PrivilegeMissing(Internal, WiringError):
    """The role lacks a privilege. A worker waits for the grant, and the command line exits with 2."""


def translate(error: Exception) -> LedgerError:
    cause = str(error) or ("no answer in time" if isinstance(error, TimeoutError) else type(error).__name__)
    if isinstance(error, asyncpg.DataError | asyncpg.IntegrityConstraintViolationError):
        return ValueRefused(f"PostgreSQL refused a value: {cause}")
    if isinstance(error, _WRITE_REFUSALS):
        return Internal(f"PostgreSQL refused a write, as a standby or a read-only server does: {cause}")
    if isinstance(error, asyncpg.InsufficientPrivilegeError):
        return PrivilegeMissing(
            f"the PostgreSQL role lacks a privilege: {cause}; `kuatia-stream doctor` lists what to grant"
        )
    return Internal(f"PostgreSQL is out of reach or failed: {cause}")


@asynccontextmanager
async def translating() -> AsyncIterator[None]:
    try:
        yield
    except DRIVER_ERRORS as error:
        raise translate(error) from error


@asynccontextmanager
async def transaction(pool: Pool) -> AsyncIterator[Connection]:
    """Roll back unless the body ends well. A failure to roll back never hides why it did not."""
    async with translating(), _borrowed(pool) as connection:
        await _run(connection, "execute", "BEGIN")
        try:
            yield connection
        except Exception:
            try:
                await _run(connection, "execute", "ROLLBACK")
            except LedgerError:
                _drop(connection)
            raise
        except BaseException:
            _drop(connection)
            raise
        if await _run(connection, "execute", "COMMIT") != "COMMIT":
            raise Internal("PostgreSQL rolled the unit of work back, since one of its statements had failed")


@asynccontextmanager
async def _borrowed(pool: Pool) -> AsyncIterator[Connection]:
    async with pool.acquire() as connection:
        try:
            yield connection
        except Internal as fault:
            # The pool's other connections lead to the same server, and the writer may now be another.
            if isinstance(fault.__cause__, (*_WRITE_REFUSALS, TimeoutError)):
                await pool.expire_connections()
            raise


async def _run(runner: Pool | Connection, method: Literal["fetch", "execute"], *statement: object) -> Any:
    try:
        if isinstance(runner, asyncpg.Pool):
            async with _borrowed(runner) as connection:
                return await _run(connection, method, *statement)
        try:
            return await getattr(runner, method)(*statement)
        except (asyncio.CancelledError, TimeoutError):
            _drop(runner)  # or asyncpg would wait for the server to confirm, and the server may be gone
            raise
    except DRIVER_ERRORS as error:
        raise translate(error) from error


def _drop(connection: Connection) -> None:
    try:
        connection.terminate()
    except asyncpg.InterfaceError:
        return  # it broke, and the pool has taken it back


class Statements:
    """Runs statements on a pool, or on the connection of one unit of work."""

    def __init__(self, runner: Pool | Connection, money: MoneyRange) -> None:
        self._money = money
        self._runner = runner
        # The numbers of the transfers that this unit of work has stored, to spare looking them up.
        self._stored_transfers: dict[bytes, int] = {}

    async def _rows(self, sql: str, *arguments: object) -> Sequence[Any]:
        rows: Sequence[Any] = await _run(self._runner, "fetch", sql, *arguments)
        return rows

    async def _count(self, sql: str, *arguments: object) -> int:
        """How many rows the statement changed."""
        status = await _run(self._runner, "execute", sql, *arguments)
        return int(status.rpartition(" ")[2])


def columns(rows: Iterable[Sequence[Any]], width: int) -> list[Sequence[Any]]:
    """Rows as one array for each column, which is how `unnest` takes them."""
    values = tuple(chain.from_iterable(rows))
    return [values[column::width] for column in range(width)]


def integers(values: Collection[int]) -> str:
    """An array literal, to be cast from text. asyncpg would take five times as long over each element."""
    return "{" + ("%d," * len(values) % tuple(values))[:-1] + "}"


def integer_columns(rows: Iterable[Sequence[int]], width: int) -> list[str]:
    return [*map(integers, columns(rows, width))]


def unless_all_null(values: Sequence[Any]) -> Sequence[Any]:
    """`unnest` pads a short array with nulls, so a column of nothing else need not be sent."""
    return () if values.count(None) == len(values) else values


def texts(values: Iterable[str]) -> str:
    """For `string_to_array` with U+001E, which no key and no JSON holds. It too is for speed."""
    return "\x1e".join(values)


def optional_integers(values: Sequence[int | None]) -> str:
    """Like `integers`, with nulls. It is empty if there is nothing else."""
    return (
        "{" + ",".join(["NULL" if value is None else str(value) for value in unless_all_null(values)]) + "}"
    )
