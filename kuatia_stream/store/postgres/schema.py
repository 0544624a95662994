"""Numbered migrations, and the check that a database suits this code."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.resources import files
from typing import TYPE_CHECKING
from uuid import UUID

from kuatia_core import MoneyRange
from kuatia_stream.store.postgres.named_sql import queries
from kuatia_stream.store.records import WiringError

if TYPE_CHECKING:
    from kuatia_stream.store.postgres.driver import Connection

_SQL = queries("schema")
_FILES = files("kuatia_stream.store.postgres")
_MIGRATIONS = {
    int(file.name.partition("_")[0]): file
    for file in _FILES.joinpath("migrations").iterdir()
    if file.name.endswith(".sql")
}
SCHEMA_VERSION = max(_MIGRATIONS)
_ROUTINES = (
    "routines_of_reserving.sql",
    "routines_of_holds.sql",
    "routines_of_registers.sql",
    "routines_of_dates.sql",
    "routines_of_batches.sql",
    "routines.sql",
)


@dataclass(frozen=True, slots=True)
class LedgerInfo:
    """What was fixed when the ledger was made, and how far its schema has been migrated."""

    id: UUID
    money_bits: int
    schema_version: int


async def migrate(connection: Connection, money_bits: int | None) -> LedgerInfo:
    """Apply the missing migrations, all or none, one caller at a time."""
    bits = MoneyRange(64 if money_bits is None else money_bits).bits
    if (encoding := connection.get_settings().server_encoding) not in ("UTF8", "SQL_ASCII"):
        raise WiringError(
            f"the database's encoding is {encoding}, which cannot hold every command_id: use UTF8"
        )
    async with connection.transaction(isolation="read_committed"):
        await connection.execute(_SQL["lock_migrations"])
        if not (version := await _stored_version(connection)):
            await connection.execute(_SQL["create_schema"])
        await connection.execute(_SQL["choose_money_bits"], str(bits))
        for number in range(version + 1, SCHEMA_VERSION + 1):
            await connection.execute(_MIGRATIONS[number].read_text(encoding="utf-8"))
            await connection.execute(_SQL["record_migration"], number)
        for name in _ROUTINES if version < SCHEMA_VERSION else ():
            await connection.execute(_FILES.joinpath(name).read_text(encoding="utf-8"))
        return await check(connection, money_bits)


async def check(connection: Connection, money_bits: int | None) -> LedgerInfo:
    """Raise `WiringError` unless the schema is this code's, and the money as wide as asked."""
    version = await require_ledger(connection)
    if version > SCHEMA_VERSION:
        raise WiringError(
            f"the database's schema is version {version}, newer than this code's {SCHEMA_VERSION}: "
            "upgrade kuatia-stream"
        )
    if version < SCHEMA_VERSION:
        raise WiringError(
            f"the database's schema is version {version}, older than this code's {SCHEMA_VERSION}: "
            "run `kuatia-stream init`"
        )
    [(ledger_id, stored_bits)] = await connection.fetch(_SQL["get_ledger"])
    if money_bits not in (None, stored_bits):
        raise WiringError(
            f"the ledger holds {stored_bits}-bit money, not {money_bits}-bit: the width cannot change"
        )
    return LedgerInfo(UUID(ledger_id), stored_bits, version)


async def require_ledger(connection: Connection) -> int:
    """The version of its schema."""
    version = await _stored_version(connection)
    if not version:
        raise WiringError(
            "the database holds no ledger: run `kuatia-stream init`, or finish the restore if there was one"
        )
    return version


async def _stored_version(connection: Connection) -> int:
    if not await connection.fetchval(_SQL["has_migrations"]):
        return 0
    return int(await connection.fetchval(_SQL["get_version"]))
