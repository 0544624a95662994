"""A ledger whose database will not store the outcome of one command."""

from contextlib import asynccontextmanager

import asyncpg

from kuatia_stream import Ledger, PostgresStore
from tests.ledger.bank import open_accounts

_REFUSE = """
CREATE FUNCTION public.refuse() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE SQLSTATE '{sqlstate}' USING MESSAGE = 'not today';
END
$$;
CREATE TRIGGER refuse BEFORE INSERT ON kuatia.outcomes
FOR EACH ROW WHEN (NEW.key = '{command_id}') EXECUTE FUNCTION public.refuse();
"""


@asynccontextmanager
async def refusing_ledger(url, command_id, sqlstate):
    """The ledger, with the accounts of `bank.py`, and a function that removes the cause."""
    await PostgresStore.migrate(url)
    connection = await asyncpg.connect(url)
    try:
        await connection.execute(_REFUSE.format(command_id=command_id, sqlstate=sqlstate))
        async with await PostgresStore.connect(url) as store:
            await open_accounts(ledger := Ledger(store))
            yield ledger, lambda: connection.execute("DROP TRIGGER refuse ON kuatia.outcomes")
    finally:
        await connection.close()
