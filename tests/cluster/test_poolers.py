"""PgBouncer, in both of its usual modes."""

import pytest

from kuatia_stream import PostgresStore, WiringError
from tests.cluster.load import assert_nothing_lost_or_doubled, under_load
from tests.cluster.servers import pgbouncer
from tests.deployment import Deployment, with_changes
from tests.local.probes import psql


async def test_session_mode_works(settings, databases, tmp_path):
    with pgbouncer(tmp_path / "pooler", databases.primary, "session", default_pool_size=30) as url:
        async with under_load(with_changes(settings, database_url=url), tmp_path) as (deployment, traffic):
            await assert_nothing_lost_or_doubled(deployment, traffic)
            doctor = await deployment.cli("doctor")

        assert (doctor.status, "pooler in session mode" in doctor.out) == (0, True)
        assert psql(url, "SHOW enable_seqscan") == "on"


async def test_session_mode_with_room_for_one_client_is_not_taken_for_transaction_mode(databases, tmp_path):
    info = await PostgresStore.migrate(databases.url)
    with pgbouncer(tmp_path / "pooler", databases.primary, "session", default_pool_size=1) as url:
        async with await PostgresStore.connect(url, pool_size=1) as store:
            assert (store.info, await store.list_accounts()) == (info, [])


@pytest.mark.parametrize(
    "pool", [{}, {"default_pool_size": 1}, {"server_round_robin": 1, "min_pool_size": 2}], ids=str
)
async def test_transaction_mode_is_refused_at_start_and_nothing_leaks(settings, databases, tmp_path, pool):
    await Deployment(settings, tmp_path).initialise()
    with pgbouncer(tmp_path / "pooler", databases.primary, "transaction", **pool) as url:
        async with Deployment(with_changes(settings, database_url=url), tmp_path) as deployment:
            worker = deployment.spawn_worker()

            assert await worker.exited() == 2
            assert "transaction mode" in worker.output
            with pytest.raises(WiringError, match="transaction mode"):
                await PostgresStore.connect(url)
            for command, status in [("init", 2), ("init", 2), ("status", 2), ("doctor", 1)]:
                result = await deployment.cli(command)
                assert (result.status, "transaction mode" in result.out + result.err) == (status, True), (
                    result
                )
            assert psql(url, "SHOW enable_seqscan") == "on"
            assert psql(url, "SELECT count(*) FROM pg_prepared_statements") == "0"
