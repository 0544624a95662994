"""Sagas that their owner did not finish, and what a worker may not do once it has lost a partition."""

import asyncio

import pytest
from aiokafka import AIOKafkaClient
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import GroupLoadInProgressError, NotCoordinatorForGroupError
from aiokafka.protocol.commit import OffsetFetchRequest

from kuatia_core import Commit, InvariantBroken, TransferBuilder
from kuatia_stream.audit import audit
from kuatia_stream.kafka import open_admin
from kuatia_stream.ledger import Ledger
from kuatia_stream.store.postgres import PostgresStore
from kuatia_stream.store.postgres.batches import LOG_LOCK_KEY
from kuatia_stream.store.postgres.named_sql import queries
from kuatia_stream.worker import read_status
from tests.database_proxy import proxy_for
from tests.deployment import PATIENCE_S, USD, deposit, open_account, pay, wait_until

OPENING = [open_account(1), open_account(2), open_account(99, "external"), deposit("fund", 1, 100)]
RESERVED = "SELECT owner, value FROM kuatia.postings WHERE reservation IS NOT NULL AND NOT spent"
BLOCKED = "SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"


async def hold_up_finalize(deployment):
    """Take the log's lock, which reserve does not need and finalize does. Roll back to let go."""
    connection = await deployment.connect()
    await connection.execute(f"BEGIN; SELECT pg_advisory_xact_lock({LOG_LOCK_KEY})")
    return connection


async def wait_until_finalize_is_abandoned(deployment):
    """Until PostgreSQL notices that a client has gone, its finalize could still commit."""

    async def abandoned():
        return not await deployment.query(BLOCKED)

    await wait_until(abandoned, "PostgreSQL to notice the death")


async def wait_between_reserve_and_finalize(deployment):
    await wait_until(lambda: deployment.query(BLOCKED), "finalize to wait for the lock")
    assert await deployment.query(RESERVED) == [(1, 100)]


async def assert_paid_once(deployment):
    assert await deployment.balances() == {1: 70, 2: 30, 99: -100}
    assert await deployment.query(RESERVED) == []
    async with await PostgresStore.connect(deployment.settings.require_database_url()) as store:
        report = await audit(store)
    assert (report.faults, report.transfers) == ((), 2)


async def test_a_worker_killed_between_reserve_and_finalize_is_recovered_by_another(deployment):
    (doomed,) = await deployment.start_workers(kafka_session_timeout_ms=3000)
    await deployment.run(OPENING)
    lock = await hold_up_finalize(deployment)
    await deployment.send([pay("cut-short", 1, 2, 30)])
    await wait_between_reserve_and_finalize(deployment)

    doomed.kill()
    await wait_until_finalize_is_abandoned(deployment)
    assert await deployment.query(RESERVED) == [(1, 100)]
    await lock.execute("ROLLBACK")
    (heir,) = await deployment.start_workers()
    await deployment.wait_until_idle()

    recoveries = heir.logged("partitions claimed") + heir.logged("lapsed sagas recovered")
    assert sum(entry["recovered_sagas"] for entry in recoveries) == 1
    receipts = await deployment.read_json(deployment.topics.receipts)
    (receipt,) = [each for each in receipts if each["command_id"] == "cut-short"]
    assert (receipt["status"], receipt["duplicate"]) == ("committed", True)
    events = await deployment.read_json(deployment.topics.events)
    assert [event.get("transfer_id") for event in events].count(receipt["transfer_id"]) == 1
    await assert_paid_once(deployment)


async def test_a_worker_frozen_while_its_finalize_runs_in_the_server_holds_up_nobody(deployment):
    # No timeout may come to the rescue: this one outlasts the test's patience.
    workers = await deployment.start_workers(2, kafka_session_timeout_ms=2000 * PATIENCE_S)
    await deployment.run(OPENING)
    owners = [each.worker for each in (await read_status(deployment.settings)).partitions]
    (frozen,) = [worker for worker in workers if worker.name == owners[0] != owners[1]]
    lock = await hold_up_finalize(deployment)
    await deployment.send([pay("under-way", 1, 2, 30)])
    await wait_between_reserve_and_finalize(deployment)

    frozen.freeze()
    await lock.execute("ROLLBACK")
    (receipt,) = await deployment.run([pay("the-rest", 1, 2, 70)], partition=1)

    assert receipt["status"] == "committed"
    assert await deployment.balances() == {1: 0, 2: 100, 99: -100}
    frozen.resume()
    await deployment.wait_until_idle()
    receipts = await deployment.read_json(deployment.topics.receipts)
    (receipt,) = [each for each in receipts if each["command_id"] == "under-way"]
    assert (receipt["status"], receipt["duplicate"]) == ("committed", False)


async def test_a_worker_gives_up_partitions_and_stops_while_the_ledger_waits(deployment):
    (waiting,) = await deployment.start_workers(kafka_session_timeout_ms=4000)
    await deployment.run(OPENING)
    lock = await hold_up_finalize(deployment)
    await deployment.send([pay("held-up", 1, 2, 30)])
    await wait_between_reserve_and_finalize(deployment)

    await deployment.start_workers()
    assert waiting.logged("partitions given up")
    assert await waiting.stop() == 0

    await lock.execute("ROLLBACK")
    await deployment.wait_until_idle()
    await assert_paid_once(deployment)


async def test_the_saga_of_a_library_caller_that_died_is_finished_once_its_lease_lapses(funded):
    lock = await hold_up_finalize(funded)
    async with await PostgresStore.connect(funded.settings.require_database_url()) as store:
        payment = Commit("abandoned", TransferBuilder().pay(1, 2, USD, 30).build())
        caller = asyncio.create_task(Ledger(store, lease_ms=500).execute([payment]))
        await wait_between_reserve_and_finalize(funded)
        caller.cancel()
        await asyncio.wait([caller])
    await wait_until_finalize_is_abandoned(funded)
    await lock.execute("ROLLBACK")

    await funded.wait_for_records(funded.topics.events, 5)

    await assert_paid_once(funded)


@pytest.mark.parametrize(
    "locking",
    ["SELECT FROM kuatia.event_counter FOR UPDATE", queries("session")["lock_creation"]],
    ids=["a row", "lock_creation"],
)
async def test_a_client_frozen_after_preparing_a_statement_loses_its_locks(deployment, locking):
    """A batch never waits for its client, but a unit of work on the store's primitives does."""
    async with deployment.worker_task(kafka_session_timeout_ms=2000):
        await deployment.run(OPENING)
        frozen = await deployment.connect()
        await frozen.execute(f"BEGIN; {locking}")
        await frozen.execute("SET application_name = 'kuatia-stream'")
        await frozen.prepare("SELECT $1::integer")  # the server now waits for the rest, and is not idle

        await deployment.run([pay("behind-the-frozen", 1, 2, 30)])

    assert frozen.is_closed()
    await assert_paid_once(deployment)


async def test_a_worker_whose_connections_fall_silent_says_so_and_opens_new_ones(
    deployment, caplog, monkeypatch
):
    # Which limit ends the wait depends on whose call meets a silent connection first.
    monkeypatch.setattr("kuatia_stream.worker.wiring._DATABASE_TIMEOUT_S", 5)
    monkeypatch.setattr("kuatia_stream.store.postgres.store._STATEMENT_TIMEOUT_MIN_S", 5)
    async with (
        proxy_for(deployment.settings.require_database_url()) as proxy,
        deployment.worker_task(database_url=proxy.url, kafka_session_timeout_ms=2000),
    ):
        await deployment.run(OPENING)
        proxy.silence()

        await deployment.run([pay("into-the-silence", 1, 2, 30)])

        await wait_until(
            lambda: any("no answer in time" in getattr(r, "cause", r.getMessage()) for r in caplog.records),
            "the worker to say why it waited",
        )
    await assert_paid_once(deployment)


async def test_a_fenced_worker_that_still_owns_the_partition_claims_it_again(funded, caplog):
    async with await PostgresStore.connect(funded.settings.require_database_url()) as store:
        stale = await Ledger(store).claim([0], "a worker that woke up late")

        (receipt,) = await funded.run([pay("after-the-fence", 1, 2, 30)])

        claims = {claim.partition: claim for claim in await store.list_partitions()}
    assert receipt["status"] == "committed"
    assert claims[0].epoch > stale[0]
    assert "Fenced" in [getattr(record, "error", None) for record in caplog.records]
    await assert_paid_once(funded)


@pytest.mark.parametrize("output", ["receipts", "dead_letters"])
async def test_no_offset_is_committed_until_the_broker_has_taken_the_answer(deployment, caplog, output):
    async def set_size_limit(size):
        topic = ConfigResource(
            ConfigResourceType.TOPIC, getattr(deployment.topics, output), {"max.message.bytes": size}
        )
        async with open_admin(deployment.settings) as admin:
            await admin.alter_configs([topic])

            async def applied():
                (response,) = await admin.describe_configs([topic])
                return response.resources[0][-1][0][1] == size

            await wait_until(applied)

    def refusals():
        return [record for record in caplog.records if "TooLarge" in getattr(record, "cause", "")]

    await set_size_limit("80")
    await deployment.send([{"command_id": "gets-both-answers"}])
    async with deployment.worker_task():
        await wait_until(lambda: len(refusals()) >= 2, "the worker to try twice")
        assert (await read_status(deployment.settings)).lag == 1

        await set_size_limit("1000000")
        await deployment.wait_until_idle()

    assert await deployment.read(getattr(deployment.topics, output))


async def test_a_coordinator_that_refuses_to_tell_the_offsets_is_asked_again(deployment, monkeypatch):
    async with deployment.worker_task():
        await deployment.run(OPENING)
    send, refusals = AIOKafkaClient.send, []

    async def refuse_when_told(client, node, request, **options):
        response = await send(client, node, request, **options)
        if isinstance(request, OffsetFetchRequest) and refusals:
            response.topics, response.error_code = [], refusals.pop().errno  # as a broker spells it
        return response

    monkeypatch.setattr(AIOKafkaClient, "send", refuse_when_told)
    refusals += [GroupLoadInProgressError, NotCoordinatorForGroupError]
    assert ((await read_status(deployment.settings)).lag, refusals) == (0, [])
    refusals += [GroupLoadInProgressError, NotCoordinatorForGroupError]
    async with deployment.worker_task():
        await deployment.run([pay("after", 1, 2, 30)])

    assert len(await deployment.read(deployment.topics.receipts)) == len(OPENING) + 1
    assert refusals == []


async def test_a_gap_in_the_event_log_stops_the_worker(deployment):
    async with deployment.worker_task():
        await deployment.run(OPENING)
        await deployment.wait_until_idle()
    await deployment.query("UPDATE kuatia.event_counter SET last_seq = last_seq + 1")
    await deployment.send([open_account(3)])

    with pytest.raises(InvariantBroken, match="gap after event 4"):
        async with deployment.worker_task() as worker:
            await wait_until(worker.done)
