"""Fixtures that run a test once on each store.

Making a database takes longer than most tests, so they share one for each money width. Before each test it
is put back as `migrate` left it.
"""

from contextlib import ExitStack

import asyncpg
import pytest

from kuatia_stream import InMemoryStore, Ledger, PostgresStore
from kuatia_stream.testing.scratch import scratch_database

_DATABASES = pytest.StashKey[dict]()
_migrated = set()

# Names no table, so that it holds for any schema. The first run keeps a copy of what `migrate` wrote.
_RESTORE = """
DO $$
DECLARE name text;
BEGIN
    PERFORM pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND pid <> pg_backend_pid() AND backend_type = 'client backend';
    CREATE SCHEMA IF NOT EXISTS migrated;
    FOR name IN SELECT tablename FROM pg_tables WHERE schemaname = 'kuatia' LOOP
        EXECUTE format('CREATE TABLE IF NOT EXISTS migrated.%1$I AS TABLE kuatia.%1$I', name);
        EXECUTE format('DELETE FROM kuatia.%I', name);
        EXECUTE format('INSERT INTO kuatia.%1$I OVERRIDING SYSTEM VALUE TABLE migrated.%1$I', name);
    END LOOP;
END
$$
"""


async def empty_the_ledger(url):
    """End every other connection to this database, and remove all that was written since `migrate`."""
    connection = await asyncpg.connect(url)
    try:
        await connection.execute(_RESTORE)
    finally:
        await connection.close()


@pytest.fixture
def money_bits():
    return 64


@pytest.fixture(params=["memory", "postgres"])
def database_url(request, money_bits):
    """`None` for the in-memory store. A test that changes the schema takes `kuatia_database_url` instead."""
    return _shared_database(request, money_bits) if request.param == "postgres" else None


def _shared_database(request, money_bits):
    urls = request.session.stash.setdefault(_DATABASES, {})
    if money_bits not in urls:
        servers = request.getfixturevalue("kuatia_servers")
        stack = ExitStack()
        urls[money_bits] = stack.enter_context(scratch_database(servers.database_url))
        request.session.addfinalizer(stack.close)
    return urls[money_bits]


@pytest.fixture
async def store(database_url, money_bits):
    if database_url is None:
        yield InMemoryStore(money_bits)
        return
    if database_url not in _migrated:
        await PostgresStore.migrate(database_url, money_bits)
        _migrated.add(database_url)
    await empty_the_ledger(database_url)
    async with await PostgresStore.connect(database_url, pool_size=8) as connected:
        yield connected


@pytest.fixture
def ledger(store):
    return Ledger(store)


def _only_on(kind):
    return pytest.mark.parametrize("database_url", [kind], indirect=True)


only_in_memory = _only_on("memory")
only_on_postgres = _only_on("postgres")
