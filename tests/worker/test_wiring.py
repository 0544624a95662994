"""Topics and a database that do not belong together are refused, with the cause."""

import asyncio
from urllib.parse import urlsplit

import asyncpg
import pytest
from aiokafka import TopicPartition

from kuatia_core import Account, AccountPolicy, CreateAccount
from kuatia_stream.kafka import open_admin, open_consumer
from kuatia_stream.ledger import Ledger
from kuatia_stream.provisioning import initialise
from kuatia_stream.store import WiringError
from kuatia_stream.store.postgres import PostgresStore
from kuatia_stream.testing.scratch import scratch_database
from kuatia_stream.worker import read_status, run_worker
from tests.deployment import PATIENCE_S, open_account, wait_until, with_changes

RESTORED = "restored to a point behind the events already published"


async def assert_refused(settings, cause):
    with pytest.raises(WiringError, match=cause):
        await asyncio.wait_for(run_worker(settings, asyncio.Event()), PATIENCE_S)
    with pytest.raises(WiringError, match=cause):
        await read_status(settings)


async def delete_topics(settings, *names):
    async with open_admin(settings) as admin:
        await admin.delete_topics(list(names))

        async def gone():
            return not set(names) & set(await admin.list_topics())

        await wait_until(gone)


class Backup:
    """A copy of the ledger's database, which can be put back under the same name."""

    def __init__(self, server, settings):
        self._server = server
        self._name = urlsplit(settings.require_database_url()).path.removeprefix("/")

    async def take(self):
        await self._server.execute(f"CREATE DATABASE {self._name}_backup TEMPLATE {self._name}")

    async def restore(self):
        await self._server.execute(f"DROP DATABASE {self._name} WITH (FORCE)")
        await self._server.execute(f"ALTER DATABASE {self._name}_backup RENAME TO {self._name}")

    async def discard(self):
        await self._server.execute(f"DROP DATABASE IF EXISTS {self._name}_backup")


@pytest.fixture
async def backup(deployment, kuatia_servers):
    """Taken at event 1. Events 2 and 3 have been published since."""
    server = await asyncpg.connect(kuatia_servers.database_url)
    backup = Backup(server, deployment.settings)
    async with deployment.worker_task():
        await deployment.run([open_account(1)])
    await backup.take()
    async with deployment.worker_task():
        await deployment.run([open_account(2), open_account(3)])
        await deployment.wait_until_idle()
    yield backup
    await backup.discard()
    await server.close()


async def test_a_database_without_a_schema_says_to_run_init(kuatia_settings):
    await assert_refused(kuatia_settings, "init")


async def test_missing_topics_say_to_run_init(deployment):
    await delete_topics(deployment.settings, deployment.topics.receipts)

    await assert_refused(
        deployment.settings, rf"missing.*{deployment.topics.receipts}; run `kuatia-stream init`"
    )


async def test_a_schema_newer_than_the_code_stops_the_process_with_one_line(deployment):
    await deployment.query("INSERT INTO kuatia.migrations (version) VALUES (9999)")

    worker = deployment.spawn_worker()

    assert await worker.exited() == 2
    assert "newer" in worker.output.splitlines()[-1]
    assert "Traceback" not in worker.output


async def test_another_money_width_is_refused(deployment):
    with pytest.raises(WiringError, match="64"):
        await deployment.initialise(money_bits=128)


async def test_topics_of_another_database_are_refused(deployment, kuatia_servers):
    with scratch_database(kuatia_servers.database_url) as url:
        stranger = with_changes(deployment.settings, database_url=url)

        with pytest.raises(WiringError, match="belong to another database"):
            await initialise(stranger, partitions=5)
        await assert_refused(stranger, "belong to another database")

    assert len((await read_status(deployment.settings)).partitions) == 2


async def test_a_restored_database_is_refused_also_once_it_has_grown_again(deployment, backup):
    await backup.restore()
    await assert_refused(deployment.settings, f"{RESTORED}.*ends before it")

    async with await PostgresStore.connect(deployment.settings.require_database_url()) as store:
        await Ledger(store).execute(
            [CreateAccount(f"n{n}", Account(n, AccountPolicy.SYSTEM)) for n in range(2, 9)]
        )
    await assert_refused(deployment.settings, f"{RESTORED}.*has another in its place")


async def test_a_restore_under_running_workers_stops_each_before_its_next_command(deployment, backup):
    workers = await deployment.start_workers(2)
    for worker in workers:  # so that they see no outage, only another database
        worker.freeze()
    await backup.restore()
    for partition in (0, 1):
        await deployment.send([open_account(10 + partition)], partition)
    for worker in workers:
        worker.resume()

    for worker in workers:
        assert await worker.exited() == 2
        assert RESTORED in worker.output
    assert await deployment.query("SELECT id FROM kuatia.accounts") == [(1,)]


async def test_deleting_the_position_and_resetting_the_offsets_also_runs_lost_commands_again(
    deployment, backup
):
    settings, topics = deployment.settings, deployment.topics
    await backup.restore()

    await delete_topics(settings, topics.events, topics.relay_position, topics.balances)
    await initialise(settings)
    async with open_consumer(settings, group_id=topics.consumer_group) as consumer:
        consumer.assign([TopicPartition(topics.commands, 0)])
        await consumer.commit({TopicPartition(topics.commands, 0): 0})
    async with deployment.worker_task():
        await deployment.wait_until_idle()

    events = await deployment.read_json(topics.events)
    assert sorted((event["seq"], event["account"]) for event in events) == [(1, "1"), (2, "2"), (3, "3")]


async def test_events_whose_position_is_lost_are_not_published_again(deployment):
    async with deployment.worker_task():
        await deployment.run([open_account(1)])
        await deployment.wait_until_idle()
    await delete_topics(deployment.settings, deployment.topics.relay_position)

    with pytest.raises(WiringError, match="holds events"):
        await initialise(deployment.settings)
    await assert_refused(deployment.settings, "names no ledger")
