"""A migration is all or nothing, however it ends."""

import signal

import asyncpg
import pytest

from kuatia_stream import Ledger, PostgresStore, TransferBuilder
from kuatia_stream.audit import audit
from kuatia_stream.local.process import Launch, WatchedProcess
from tests.cli.terminal import PROGRAM
from tests.deployment import USD, environment_of, wait_until
from tests.upgrade.reads import assert_reads_as_released

# With oids and file numbers, so that a table that was rewritten or replaced does not pass for the old one.
CATALOG = """
WITH relations AS (SELECT * FROM pg_class WHERE relnamespace = 'kuatia'::regnamespace)
SELECT (oid, relname, relkind, relfilenode, reloptions, relacl)::text FROM relations
UNION ALL SELECT a::text FROM pg_attribute AS a WHERE attrelid IN (SELECT oid FROM relations)
UNION ALL SELECT d::text FROM pg_attrdef AS d WHERE adrelid IN (SELECT oid FROM relations)
UNION ALL SELECT t::text FROM pg_trigger AS t WHERE tgrelid IN (SELECT oid FROM relations)
UNION ALL SELECT s::text FROM pg_sequence AS s
UNION ALL SELECT e::text FROM pg_enum AS e
UNION ALL SELECT c::text FROM pg_constraint AS c WHERE connamespace = 'kuatia'::regnamespace
UNION ALL SELECT t::text FROM pg_type AS t WHERE typnamespace = 'kuatia'::regnamespace
UNION ALL SELECT p::text FROM pg_proc AS p WHERE pronamespace = 'kuatia'::regnamespace
UNION ALL SELECT indexdef FROM pg_indexes WHERE schemaname = 'kuatia'
UNION ALL SELECT definition FROM pg_views WHERE schemaname = 'kuatia'
"""
# Only a transaction that has written has an xid.
HELD_AFTER_WRITING = """
SELECT pid FROM pg_stat_activity WHERE $1 = ANY(pg_blocking_pids(pid)) AND backend_xid IS NOT NULL
"""
IS_GONE = "SELECT NOT EXISTS (SELECT FROM pg_stat_activity WHERE pid = $1)"


async def contents(connection):
    queries = {"the catalog": CATALOG}
    for [table] in await connection.fetch("SELECT tablename FROM pg_tables WHERE schemaname = 'kuatia'"):
        queries[table] = f"SELECT whole_row::text FROM kuatia.{table} AS whole_row"
    return {name: sorted(text for [text] in await connection.fetch(query)) for name, query in queries.items()}


@pytest.fixture
async def connections(old_url):
    """One to hold a lock, and one to watch: inside a transaction, `pg_stat_activity` stands still."""
    opened = [await asyncpg.connect(old_url) for _ in range(2)]
    yield opened
    for connection in opened:
        await connection.close()


@pytest.mark.parametrize(("victim", "money_bits"), [("client", 64), ("backend", 128)])
async def test_a_killed_migration_leaves_the_old_ledger_whole(
    victim, old_url, connections, kuatia_settings, released, tmp_path
):
    holder, watcher = connections
    before = await contents(watcher)

    async with holder.transaction():
        # `init` can read the version and do a migration's work, but cannot record it.
        await holder.execute("LOCK TABLE kuatia.migrations IN SHARE MODE")
        init = WatchedProcess(
            Launch("init", [*PROGRAM, "init"], tmp_path / "init.log", environment_of(kuatia_settings))
        )
        try:

            async def held_backend():
                assert init.wait(0) is None, (tmp_path / "init.log").read_text()
                return await watcher.fetchval(HELD_AFTER_WRITING, holder.get_server_pid())

            backend = await wait_until(held_backend, "the migration to do its work")
            if victim == "backend":
                await watcher.execute("SELECT pg_terminate_backend($1)", backend)
                await wait_until(lambda: init.wait(0) is not None, "init to give up")
        finally:
            init.end(signal.SIGKILL)
    assert init.wait(0) == -signal.SIGKILL if victim == "client" else init.wait(0) > 0
    await wait_until(lambda: watcher.fetchval(IS_GONE, backend), "the backend to end")

    assert await watcher.fetchval("SELECT max(version) FROM kuatia.migrations") == 1
    assert await contents(watcher) == before

    assert (await PostgresStore.migrate(old_url)).schema_version > 1
    async with await PostgresStore.connect(old_url) as store:
        ledger = Ledger(store)
        await assert_reads_as_released(ledger, released)
        assert not (await ledger.commit(TransferBuilder().pay(1, 2, USD, 5).build())).duplicate
        assert (await audit(store)).faults == ()
