"""A command that fails whenever it is tried holds up its own partition only, and is named."""

import asyncio
import json
from urllib.parse import urlsplit

import asyncpg
import pytest

from kuatia_core import Commit
from kuatia_core.planning.handler import HANDLERS
from kuatia_stream.store.postgres import PostgresStore
from kuatia_stream.store.records import StuckCommand
from kuatia_stream.worker import read_status
from kuatia_stream.worker.pipeline import Pipeline
from tests.cli.terminal import Terminal
from tests.deployment import Deployment, pay, saga, wait_until
from tests.races.arena import check_aftermath
from tests.worker.test_monitoring import address_of, wait_for_metrics
from tests.worker.test_recovery import BLOCKED, OPENING, RESERVED, wait_until_finalize_is_abandoned

BAD = "[bold]'; --%s {0} \u202egnp.\U0001f4a3"
CAUSE = "declined \x1b[2J[/red]\nworkers  0"
OFFSET = 2

REFUSE = f"""
CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock_shared(1);  -- lets a test hold the batch here
    RAISE '%', $text${CAUSE}$text$;
END
$$;
CREATE TRIGGER refuse BEFORE INSERT ON kuatia.outcomes
FOR EACH ROW WHEN (starts_with(NEW.key, $text${BAD}$text$)) EXECUTE FUNCTION refuse();
"""
RELENT = "DROP FUNCTION refuse CASCADE"


class Jam:
    """Partition 0 has the bad command amid others. Partitions 1 and 2 use the same accounts."""

    def __init__(self, deployment):
        self.deployment = deployment
        self.sent = {0: [], 1: [], 2: []}

    async def send(self, partition, *commands):
        self.sent[partition] += [command["command_id"] for command in commands]
        await self.deployment.send(commands, partition)

    async def send_all(self):
        await self.send(0, pay("first", 1, 2, 1), pay("second", 1, 2, 2), pay(BAD, 1, 2, 13))
        await self.send(0, pay("third", 1, 2, 3), {"command_id": "unusable"}, pay("fourth", 1, 2, 4))
        await self.send(1, pay("beside", 1, 2, 10), saga("steps", pay("", 1, 2, 9), pay("", 2, 1, 9)))
        await self.send(2, pay("apart", 1, 2, 20))

    async def receipts(self):
        """The commands of each partition that have been answered, once for each receipt."""
        answered = {partition: [] for partition in self.sent}
        receipts = await self.deployment.read_json(self.deployment.topics.receipts)
        for receipt in sorted(receipts, key=lambda receipt: receipt["offset"]):
            assert receipt["status"] == "committed" or receipt["command_id"] == "unusable"
            answered[receipt["partition"]].append(receipt["command_id"])
        return answered

    async def wait_until_only_the_bad_one_holds_up(self):
        waiting = len(self.sent[0]) - OFFSET

        async def settled():
            status = await read_status(self.deployment.settings)
            return status.stuck and status.lag <= waiting and status

        status = await wait_until(settled, "all but one partition to be answered", interval_s=0.2)
        assert [(each.command_id, each.partition, each.offset) for each in status.stuck] == [(BAD, 0, OFFSET)]
        assert [each.lag for each in status.partitions] == [waiting, 0, 0]
        assert await self.receipts() == self.sent | {0: self.sent[0][:OFFSET]}
        assert await self.debits() == [1, 2]

        async def holds_nothing():  # each new try reserves for a moment
            return not await self.deployment.query(RESERVED)

        await wait_until(holds_nothing, "the reservations to be given back")
        return status

    async def debits(self):
        """The amounts of partition 0's payments, in the order in which they took effect."""
        entries = await self.deployment.query(
            "SELECT -amount FROM kuatia.entries WHERE account = 1 ORDER BY position"
        )
        return [amount for (amount,) in entries if amount in (1, 2, 13, 3, 4, 5)]

    async def assert_cleared(self, debits):
        status = await self.deployment.wait_until_idle()
        assert status.stuck == ()
        assert await self.receipts() == self.sent
        assert await self.debits() == debits
        assert await self.deployment.query(RESERVED) == []
        assert await self.deployment.query("SELECT FROM kuatia.stuck_commands") == []


@pytest.fixture
async def jam(kuatia_settings, kuatia_database_url, tmp_path, caplog):
    """With the accounts opened and funded, and no worker."""
    caplog.set_level("INFO", "kuatia_stream")
    async with Deployment(kuatia_settings, tmp_path) as deployment:
        await deployment.initialise(partitions=3)
        jam = Jam(deployment)
        async with deployment.worker_task():
            await jam.send(2, *OPENING)
            await deployment.wait_until_idle()
        yield jam
    await check_aftermath(kuatia_database_url)


@pytest.fixture
def in_one_batch(monkeypatch):
    """A worker starts on nothing until it has read the commands of every partition."""
    execute = Pipeline._execute

    async def wait_for_all(pipeline, fence):
        await wait_until(lambda: len({entry.record.partition for entry in pipeline._decoded._items}) == 3)
        await execute(pipeline, fence)

    return lambda: monkeypatch.setattr(Pipeline, "_execute", wait_for_all)


async def by_a_trigger(database, monkeypatch):
    await database.execute(REFUSE)
    return CAUSE, lambda: database.execute(RELENT)


async def by_a_constraint(database, monkeypatch):
    await database.execute("ALTER TABLE kuatia.entries ADD CONSTRAINT unlucky CHECK (amount <> 13)")
    return "unlucky", lambda: database.execute("ALTER TABLE kuatia.entries DROP CONSTRAINT unlucky")


async def by_the_planner(database, monkeypatch):
    handler, mended = type(HANDLERS[Commit]), asyncio.Event()
    answer = handler.answer

    def fail_on_one(self, request, draft):
        if request.key == BAD and not mended.is_set():
            raise ZeroDivisionError("no text for PostgreSQL: \0 \ud800")
        return answer(self, request, draft)

    async def mend():
        mended.set()

    monkeypatch.setattr(handler, "answer", fail_on_one)
    return "ZeroDivisionError: no text for PostgreSQL", mend


def logged(caplog, message):
    return [record for record in caplog.records if record.msg == message]


@pytest.mark.parametrize("refuse", [by_a_trigger, by_a_constraint, by_the_planner])
async def test_a_command_that_always_fails_is_named_and_holds_up_only_its_partition(
    jam, refuse, in_one_batch, monkeypatch, caplog
):
    cause, remove_cause = await refuse(await jam.deployment.connect(), monkeypatch)
    await jam.send_all()
    in_one_batch()
    async with jam.deployment.worker_task(http_port=0):
        await jam.wait_until_only_the_bad_one_holds_up()
        await jam.send(0, pay("fifth", 1, 2, 5))
        await jam.send(1, pay("later", 1, 2, 11))

        status = await jam.wait_until_only_the_bad_one_holds_up()

        entry = logged(caplog, "command is stuck")[0]
        assert (entry.levelname, entry.command_id, entry.partition, entry.offset) == ("ERROR", BAD, 0, OFFSET)
        assert cause in entry.cause
        assert cause in status.stuck[0].cause
        address = await address_of(caplog)
        await wait_for_metrics(address, {("kuatia_stuck_partitions",): 1, ("kuatia_ready",): 1})

        await remove_cause()

        await jam.assert_cleared([1, 2, 13, 3, 4, 5])
        await wait_for_metrics(address, {("kuatia_stuck_partitions",): 0})
        assert [entry.command_id for entry in logged(caplog, "command is no longer stuck")] == [BAD]
        assert logged(caplog, "backing off") == []
        assert len(await jam.deployment.read(jam.deployment.topics.dead_letters)) == 1


async def test_a_stuck_command_stays_named_through_a_kill_a_restart_and_a_rebalance(jam):
    deployment, gate = jam.deployment, await jam.deployment.connect()
    await gate.execute(f"{REFUSE}; SELECT pg_advisory_lock(1)")
    await jam.send(
        0, pay("first", 1, 2, 1), pay("second", 1, 2, 2), pay(BAD, 1, 2, 13), pay("third", 1, 2, 3)
    )
    doomed = deployment.spawn_worker(kafka_session_timeout_ms=2000)
    await wait_until(lambda: deployment.query(BLOCKED), "the batch to reach the trigger")
    doomed.kill()
    await wait_until_finalize_is_abandoned(deployment)
    assert await deployment.query(RESERVED) == [(1, 100)]
    await gate.execute("SELECT pg_advisory_unlock(1)")

    async def assert_still_stuck(step):
        await jam.send(1, pay(f"after-the-{step}", 1, 2, 10))
        status = await jam.wait_until_only_the_bad_one_holds_up()
        (owner,) = [each for each in deployment.running_workers if each.name == status.partitions[0].worker]
        entries = await wait_until(lambda: owner.logged("command is stuck"))
        assert {entry["command_id"] for entry in entries} == {BAD}
        return owner

    await deployment.start_workers()
    assert await (await assert_still_stuck("kill")).stop() == 0
    await deployment.start_workers(2)
    assert await (await assert_still_stuck("restart")).stop() == 0
    await deployment.wait_until_balanced()
    await assert_still_stuck("rebalance")

    await gate.execute(RELENT)
    await jam.assert_cleared([1, 2, 13, 3])


async def test_status_prints_a_stuck_command_as_text_whatever_it_says(jam):
    database, terminal = await jam.deployment.connect(), Terminal(jam.deployment.settings)
    await database.execute(REFUSE)
    await jam.send_all()
    (worker,) = await jam.deployment.start_workers()
    await jam.wait_until_only_the_bad_one_holds_up()

    text = (await asyncio.to_thread(terminal.ok, "status")).out
    (stuck,) = (await asyncio.to_thread(terminal.ok, "status --json")).json["stuck"]

    (line,) = [line for line in text.splitlines() if "declined" in line]
    assert line.startswith("[bold]'; --%s {0} \\u202egnp.\U0001f4a3")
    assert line.endswith(r"declined \x1b[2J[/red]\nworkers  0")
    assert f" 0 {OFFSET} " in " ".join(line.split())
    assert (stuck["command_id"], stuck["partition"], stuck["offset"]) == (BAD, 0, OFFSET)
    assert stuck["cause"].endswith(CAUSE)
    assert all(json.loads(line) for line in worker.output.splitlines())

    await database.execute(RELENT)
    await jam.assert_cleared([1, 2, 13, 3, 4])
    assert "stuck" not in (await asyncio.to_thread(terminal.ok, "status")).out


async def test_status_ignores_a_late_report_of_a_command_that_has_been_answered(jam):
    """A worker that was frozen can report after the partition's next owner has moved on."""
    settings = jam.deployment.settings
    async with await PostgresStore.connect(settings.require_database_url()) as store:
        await store.report_stuck(StuckCommand("answered", "a cause", 2, len(OPENING) - 1))
        await store.report_stuck(StuckCommand("next", "a cause", 2, len(OPENING)))
        await store.report_stuck(StuckCommand("of-a-library", "a cause"))

    assert {each.command_id for each in (await read_status(settings)).stuck} == {"next", "of-a-library"}


@pytest.mark.parametrize(
    ("begin", "end", "complaint"),
    [
        ("ALLOW_CONNECTIONS false", "ALLOW_CONNECTIONS true", "not currently accepting connections"),
        ("SET default_transaction_read_only = on", "RESET default_transaction_read_only", "read-only"),
    ],
    ids=["an outage", "read-only"],
)
async def test_a_database_that_takes_no_command_is_not_blamed_on_one(
    jam, begin, end, complaint, kuatia_servers, monkeypatch, caplog
):
    deployment, server = jam.deployment, await asyncpg.connect(kuatia_servers.database_url)
    name = urlsplit(deployment.settings.require_database_url()).path.removeprefix("/")
    execute, struck = Pipeline._execute_in_rounds, asyncio.Event()

    async def strike_with_a_batch_in_hand(pipeline, entries, fence):
        if not struck.is_set():
            struck.set()
            await server.execute(f"ALTER DATABASE {name} {begin}")
            await server.execute(
                "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = $1", name
            )
        await execute(pipeline, entries, fence)

    async def never_return(*_):
        await asyncio.Future()

    # Or they would notice first, and the batch would never meet the failure.
    monkeypatch.setattr("kuatia_stream.worker.pulse.Pulse.keep_beating", never_return)
    monkeypatch.setattr("kuatia_stream.worker.relay.Relay.run", never_return)
    monkeypatch.setattr(Pipeline, "_execute_in_rounds", strike_with_a_batch_in_hand)
    await jam.send(0, pay("first", 1, 2, 1))
    try:
        async with deployment.worker_task():
            await wait_until(lambda: sum(complaint in r.cause for r in logged(caplog, "backing off")) >= 2)
            await server.execute(f"ALTER DATABASE {name} {end}")
            await deployment.wait_for_records(deployment.topics.receipts, len(OPENING) + 1)
    finally:
        await server.close()

    assert logged(caplog, "a batch failed")
    assert [
        record.getMessage()
        for record in caplog.records
        if record.levelname == "ERROR" and record.name.startswith("kuatia")
    ] == []
    assert (await read_status(deployment.settings)).stuck == ()
    assert await jam.debits() == [1]
