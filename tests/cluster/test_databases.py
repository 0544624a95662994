"""A primary and its standby: each killed and frozen under load, promoted, and restored from a dump."""

import asyncio
import os
import subprocess
import time

import pytest

from kuatia_stream import Account, Internal, Ledger, PostgresStore
from kuatia_stream.local import postgres_binary
from tests.cluster.load import PARTITIONS, assert_nothing_lost_or_doubled, now_after, pause, under_load
from tests.cluster.servers import frozen
from tests.deployment import Deployment, wait_until


async def run_program(name, *arguments):
    await asyncio.to_thread(
        subprocess.run, [postgres_binary(name), *arguments], check=True, capture_output=True
    )


async def promote_as_the_page_says(databases):
    await asyncio.to_thread(databases.standby.promote)
    await asyncio.to_thread(databases.standby.set, "synchronous_standby_names", "")
    return time.monotonic()


async def test_a_primary_that_is_killed_or_frozen_is_waited_for_beside_its_standby(
    settings, databases, tmp_path
):
    async with under_load(settings, tmp_path) as (deployment, traffic):
        workers = deployment.running_workers

        def all_say(words):
            return all(
                any(words in each["cause"] for each in worker.logged("backing off")) for worker in workers
            )

        await asyncio.to_thread(databases.primary.kill)
        await wait_until(lambda: all_say("is a standby"), "the workers to find the standby")
        assert (await deployment.cli("status")).status == 0
        await pause(traffic, "from the killed primary's return", await now_after(databases.primary.start))

        with frozen(databases.primary):
            await wait_until(lambda: all_say("no answer in time"), "the workers to give the primary up")
        await pause(traffic, "from the frozen primary's return", time.monotonic())

        assert deployment.running_workers == workers
        await assert_nothing_lost_or_doubled(deployment, traffic)


async def test_no_worker_is_ready_while_the_synchronous_standby_is_away(settings, databases, tmp_path):
    await databases.make_synchronous()
    async with under_load(settings, tmp_path) as (deployment, traffic):
        [worker] = await deployment.start_workers(1, http_port=0)

        async def until_not_ready(what):
            since = time.monotonic()
            await wait_until(worker.is_not_ready)
            print(f"\n  not ready {time.monotonic() - since:.1f} s after the standby was {what}", end=" ")

        with frozen(databases.standby):
            await until_not_ready("frozen")
        await pause(traffic, "from the frozen standby's return", time.monotonic())
        await worker.wait_until_ready()

        await asyncio.to_thread(databases.standby.kill)
        await until_not_ready("killed")
        doctor, tries = await deployment.cli("doctor"), len(worker.logged("backing off"))
        while len(worker.logged("backing off")) < tries + 2:
            assert await worker.is_not_ready()
            await asyncio.sleep(0.1)
        await pause(traffic, "from the killed standby's return", await now_after(databases.standby.start))

        assert doctor.status == 1
        assert "0 of the 1 synchronous standbys" in doctor.out
        await assert_nothing_lost_or_doubled(deployment, traffic)


async def test_receipts_flow_again_once_a_silent_primarys_standby_is_promoted(settings, databases, tmp_path):
    await databases.make_synchronous()
    async with under_load(settings, tmp_path) as (deployment, traffic):
        with frozen(databases.primary) as processes:
            assert await pause(traffic, "from the promotion", await promote_as_the_page_says(databases)) < 30
            for process in processes:
                process.kill()

        assert len(deployment.running_workers) == 2
        await assert_nothing_lost_or_doubled(deployment, traffic)


async def replay_and_start(deployment, tmp_path):
    """The steps of docs/recovery.md, from the audit on. Returns what `reconcile` and `replay` said."""
    assert (await deployment.cli("audit")).status == 0
    lost = await deployment.cli("reconcile --json")
    since = time.monotonic()
    replayed = await deployment.cli(f"replay --json --save-to {tmp_path}")
    await deployment.start_workers(2)
    counts = lost.json["difference_counts"], replayed.json["difference_counts"]
    print(f"\n  before the replay {counts[0]}, after it {counts[1]}", end=" ")
    assert lost.status == 1
    assert set(counts[1]) <= {"transfer"}
    return since


async def assert_books_follow_the_receipts(deployment, traffic):
    async with traffic.paused():
        await deployment.wait_until_idle()
        report = (await deployment.cli("reconcile --json")).json
        events = await deployment.read_json(deployment.topics.events)
        answered = {
            receipt["command_id"] for receipt in await deployment.read_json(deployment.topics.receipts)
        }
        assert set(report["difference_counts"]) <= {"transfer"}
        assert answered == set(traffic.commands)
        assert sorted(event["seq"] for event in events) == list(range(1, len(events) + 1))
        assert [(len(events),)] == await deployment.query("SELECT max(seq) FROM kuatia.events")
        assert (await deployment.cli("audit")).status == 0


async def test_a_promoted_standby_that_was_behind_stops_the_workers_until_a_replay(
    settings, databases, tmp_path
):
    async with under_load(settings, tmp_path) as (deployment, traffic):
        workers = deployment.running_workers
        await asyncio.to_thread(databases.standby.set, "primary_conninfo", "")
        await wait_until(lambda: not databases.primary.sql("SELECT pid FROM pg_stat_replication"))
        await traffic.wait_for_receipts(PARTITIONS)
        await asyncio.to_thread(databases.primary.kill)

        await promote_as_the_page_says(databases)

        for worker in workers:
            assert await worker.exited() == 2
            assert "kuatia-stream replay" in worker.output.splitlines()[-1]
        since = await replay_and_start(deployment, tmp_path)
        await pause(traffic, "from the replay's start", since)
        await assert_books_follow_the_receipts(deployment, traffic)


async def test_a_dump_is_restored_and_replayed_as_the_page_says(settings, databases, tmp_path):
    url, dump = databases.primary.url, tmp_path / "ledger.dump"
    async with under_load(settings, tmp_path) as (deployment, traffic):
        await run_program("pg_dump", "--format=custom", "--schema=kuatia", "--file", dump, url)
        sent = len(traffic.commands)
        await wait_until(lambda: len(traffic.commands) > sent + 3_600, "half a minute's commands")
        async with traffic.paused():
            await deployment.wait_until_idle()
            before = await deployment.balances()
            for worker in deployment.running_workers:
                assert await worker.stop() == 0

            await run_program("pg_restore", "--file", os.devnull, dump)
            await run_program("psql", url, "--command", "DROP SCHEMA kuatia CASCADE")
            await run_program("pg_restore", "--single-transaction", "--dbname", url, dump)
            since = await replay_and_start(deployment, tmp_path)

            assert await deployment.balances() == before
        await pause(traffic, "from the replay's start", since)
        await assert_books_follow_the_receipts(deployment, traffic)


async def test_a_library_follows_the_writer_and_reads_from_a_standby_meanwhile(databases):
    await databases.make_synchronous()
    await PostgresStore.migrate(databases.url)
    async with await PostgresStore.connect(databases.url) as store:
        await (ledger := Ledger(store)).create_account(Account(1))

        await asyncio.to_thread(databases.primary.stop)
        assert (await ledger.get_account(1)).id == 1
        with pytest.raises(Internal, match="read-only"):
            await ledger.create_account(Account(2), command_id="second")
        await asyncio.to_thread(databases.primary.start)

        await ledger.create_account(Account(2), command_id="second")
        assert [account.id for account in await store.list_accounts()] == [1, 2]


async def test_doctor_names_each_setting_that_can_lose_a_commit(settings, databases, tmp_path):
    deployment = Deployment(settings, tmp_path)
    await deployment.initialise()
    await databases.make_synchronous()
    assert not {"fsync", "standbys"} & {
        each["check"] for each in (await deployment.cli("doctor --json")).json["findings"]
    }
    databases.primary._settings |= {"fsync": "off", "synchronous_commit": "local"}
    await asyncio.to_thread(databases.primary.stop)
    await asyncio.to_thread(databases.primary.start)

    doctor = await deployment.cli("doctor --json")

    assert doctor.status == 1
    assert {"fsync", "synchronous_commit"} <= {
        each["check"] for each in doctor.json["findings"] if each["level"] == "danger"
    }


async def test_a_ledger_moved_by_logical_replication_numbers_on_from_its_last_transfer(
    settings, databases, tmp_path
):
    server = databases.primary
    server.set("wal_level", "logical")
    await asyncio.to_thread(server.stop)
    await asyncio.to_thread(server.start)
    async with under_load(settings, tmp_path) as (deployment, traffic):
        copy = server.url.removesuffix("postgres") + "copy"
        server.sql("CREATE DATABASE copy", "CREATE PUBLICATION ledger FOR TABLES IN SCHEMA kuatia")
        server.sql("SELECT pg_create_logical_replication_slot('ledger', 'pgoutput')")
        await run_program(
            "pg_dump",
            "--schema-only",
            "--schema=kuatia",
            "--no-publications",
            "--file",
            tmp_path / "s",
            server.url,
        )
        subscribe = f"CREATE SUBSCRIPTION ledger CONNECTION '{server.url}' PUBLICATION ledger"
        subscribe += " WITH (create_slot = false)"
        await run_program("psql", copy, "--file", tmp_path / "s", "--command", subscribe)
        for worker in deployment.running_workers:
            assert await worker.stop() == 0
        end = server.sql("SELECT pg_current_wal_lsn()")
        deployment.settings = settings.model_copy(update={"database_url": type(settings.database_url)(copy)})

        async def has_caught_up():
            copying = await deployment.query("SELECT FROM pg_subscription_rel WHERE srsubstate <> 'r'")
            return (
                not copying
                and server.sql(
                    f"SELECT confirmed_flush_lsn >= '{end}' FROM pg_replication_slots WHERE plugin > ''"
                )
                == "t"
            )

        await wait_until(has_caught_up, interval_s=0.2)
        await deployment.query("ALTER SUBSCRIPTION ledger DISABLE")
        assert "danger (sequences)" in (await deployment.cli("doctor")).out

        workers = await deployment.start_workers(2)
        await traffic.wait_for_receipts(PARTITIONS)

        assert "has been moved on" in "".join(worker.output for worker in workers)
        assert [worker.logged("backing off") for worker in workers] == [[], []]
        await assert_nothing_lost_or_doubled(deployment, traffic)
