"""Audits inside the transaction that does the damage, and then rolls it back."""

from contextlib import asynccontextmanager
from types import SimpleNamespace

from kuatia_stream.audit import audit

NO_TREE = "DELETE FROM tree_steps; DELETE FROM tree_tiles; DELETE FROM checkpoint;"
"""Leaves a ledger as the library alone would have written it."""


async def audit_on(connection, **options):
    @asynccontextmanager
    async def snapshot():
        yield connection

    return await audit(SimpleNamespace(snapshot=snapshot), **options)


@asynccontextmanager
async def rolled_back(connection):
    transaction = connection.transaction()
    await transaction.start()
    try:
        await connection.execute("SET LOCAL search_path = kuatia")
        yield
    finally:
        await transaction.rollback()


def made_by(command_id):
    """SQL for the number of a command's transfer."""
    return f"(SELECT number FROM transfers JOIN outcomes ON id = transfer_id WHERE key = '{command_id}')"
