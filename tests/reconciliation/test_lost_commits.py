"""A database that has lost commits is noticed, and `replay` brings it back to what the receipts say."""

import asyncio
import json
from contextlib import closing

import pytest
from aiokafka import TopicPartition

from kuatia_stream import InvalidCommand, Ledger, PostgresStore, TransferBuilder, WiringError
from kuatia_stream.doctor import examine
from kuatia_stream.kafka import BulkSender, open_consumer, open_producer
from kuatia_stream.reconciliation import reconcile, replay
from kuatia_stream.reconciliation.rerun import Rerun
from kuatia_stream.reconciliation.spool import Spool
from kuatia_stream.worker import run_worker
from kuatia_topics import EventMessage, dead_letter
from tests.deployment import (
    PATIENCE_S,
    USD,
    deposit,
    open_account,
    pay,
    refund,
    saga,
    wait_until,
    with_changes,
)
from tests.reconciliation.conftest import NO_RELAY, OPENING
from tests.worker.topics import configs_of, set_configs, trim


async def set_offset(deployment, partition, offset):
    async with open_consumer(deployment.settings, group_id=deployment.topics.consumer_group) as consumer:
        consumer.assign([place := TopicPartition(deployment.topics.commands, partition)])
        await consumer.commit({place: offset})


async def library_deposit(deployment, to, amount):
    async with await PostgresStore.connect(deployment.settings.require_database_url()) as store:
        await Ledger(store).commit(TransferBuilder().deposit(to, USD, amount, 99).build())


@pytest.mark.long
async def test_a_receipt_whose_event_was_never_relayed_stops_the_workers_until_a_replay(opened, backup):
    await opened.query(NO_RELAY, opened.topics.relay_transactional_id)
    (worker,) = await opened.start_workers(1)
    await opened.run([deposit("fund", 1, 100), pay("too-much", 1, 2, 101), {"command_id": "bad"}])
    assert (await opened.cli("reconcile")).status == 0
    worker.freeze()

    await backup.restore()
    worker.resume()

    assert await worker.exited() == 2
    assert "no longer backs a receipt" in worker.output.splitlines()[-1]
    with pytest.raises(WiringError, match=r"no longer backs a receipt.*'(fund|too-much)'"):
        await asyncio.wait_for(run_worker(opened.settings, asyncio.Event()), PATIENCE_S)
    assert ("ledger", "danger") in [(each.check, each.level) for each in await examine(opened.settings)]
    lost = await opened.cli("reconcile --json")
    assert (lost.status, lost.json["difference_counts"]) == (1, {"missing": 2})
    assert [(each["command_id"], each["offset"]) for each in lost.json["differences"]] == [
        ("fund", 4),
        ("too-much", 5),
    ]

    replayed = await opened.cli("replay")

    assert replayed.status == 0
    assert replayed.out.startswith("Ran 1 command, and restored 1 rejection.\nThe workers can be started.")
    async with opened.worker_task():
        assert (await opened.run([pay("later", 1, 2, 100)]))[0]["status"] == "committed"


async def test_a_replay_keeps_the_first_order_and_every_answer_that_was_given(opened, backup, tmp_path):
    async with opened.worker_task():
        # Each hop is funded from the other partition, and the refused payment is affordable a moment later.
        await opened.run([pay("refused", 1, 3, 100)], partition=0)
        await opened.run([deposit("fund", 1, 100)], partition=1)
        for hop in range(6):
            (last,) = await opened.run([pay(f"hop-{hop}", 1 + hop % 2, 2 - hop % 2, 100)], partition=hop % 2)
        await opened.run([refund("back", last["transfer_id"]), pay("hop-0", 2, 3, 1)], partition=1)
        await opened.run([saga("flow", pay("", 2, 1, 10), pay("", 1, 3, 10))], partition=0)
        await opened.run([{"type": "freeze", "command_id": "freeze", "account": "1"}], partition=1)
        await opened.wait_until_idle()
    balances, events = await opened.balances(), await opened.read_json(opened.topics.events)
    await backup.restore()

    done = await replay(opened.settings, folder=tmp_path)

    assert (done.commands_run, done.rejections_restored, done.report.differences) == (10, 1, [])
    assert await opened.balances() == balances == {1: 0, 2: 90, 3: 10, 99: -100}
    assert sorted(map(json.loads, done.old_events_file.read_text().splitlines()), key=str) == sorted(
        events, key=str
    )
    async with opened.worker_task():
        assert (await opened.run([pay("refused", 1, 3, 100)]))[0]["error"]["code"] == "insufficient_funds"
        await opened.wait_until_idle()
    assert sorted(each["seq"] for each in await opened.read_json(opened.topics.events)) == list(
        range(1, len(events) + 1)
    )
    assert (await reconcile(opened.settings)).differences == []
    assert (await replay(opened.settings, folder=tmp_path)).commands_run == 0


@pytest.mark.long
async def test_a_payment_that_arrived_before_its_funding_and_yet_committed_commits_again(
    opened, backup, tmp_path
):
    await opened.query(NO_RELAY, opened.topics.relay_transactional_id)
    await opened.send([pay("early", 1, 2, 100)], partition=0)
    await opened.send([deposit("fund", 1, 100)], partition=1)
    async with await PostgresStore.connect(opened.settings.require_database_url()) as store:
        await Ledger(store).commit(TransferBuilder().deposit(1, USD, 100, 99).build(), command_id="fund")
    async with opened.worker_task():
        await opened.wait_for_records(opened.topics.receipts, len(OPENING) + 2)
    await backup.restore()
    await opened.send([deposit("unanswered-fund", 3, 5)], partition=1)
    await opened.send([pay("unanswered", 3, 2, 5)], partition=0)

    done = await replay(opened.settings, folder=tmp_path)

    assert (done.commands_run, done.report.differences) == (4, [])
    assert await opened.balances() == {1: 0, 2: 105, 3: 0, 99: -105}


@pytest.mark.long
async def test_what_rested_on_a_lost_library_call_is_reported_and_can_be_sent_again(opened, backup, tmp_path):
    await library_deposit(opened, 1, 100)
    async with opened.worker_task():
        await opened.run([deposit("fund", 1, 10)])
        _, small = await opened.run([pay("large", 1, 2, 50), pay("small", 1, 3, 5)])
        await opened.run([refund("back", small["transfer_id"])])
        await opened.wait_until_idle()
    await backup.restore()

    await set_offset(opened, 0, len(OPENING))  # as if the worker had died before it committed them

    done = await replay(opened.settings, folder=tmp_path)

    assert {each.command_id: each.kind for each in done.report.differences} == {
        "large": "missing",
        "small": "transfer",
        "back": "transfer",
    }
    await library_deposit(opened, 1, 100)
    assert (await replay(opened.settings, folder=tmp_path)).commands_run == 0
    async with opened.worker_task():
        receipts = await opened.run([pay("large", 1, 2, 50), refund("back", small["transfer_id"])])
    assert [(each["status"], each["duplicate"]) for each in receipts] == [
        ("committed", False),
        ("committed", True),
    ]
    assert await opened.balances() == {1: 60, 2: 50, 3: 0, 99: -110}


async def test_a_replay_on_a_database_without_a_ledger_makes_none(deployment, tmp_path):
    await deployment.query("DROP SCHEMA kuatia CASCADE")

    with pytest.raises(WiringError, match=r"holds no ledger.*finish the restore"):
        await replay(deployment.settings, folder=tmp_path)

    assert await deployment.query("SELECT to_regnamespace('kuatia')::text") == [(None,)]


async def test_a_replay_is_refused_while_a_worker_runs(deployment, tmp_path):
    async with deployment.worker_task():
        await deployment.run([open_account(1)])

        with pytest.raises(WiringError, match="stop the workers"):
            await replay(with_changes(deployment.settings, kafka_session_timeout_ms=1_000), folder=tmp_path)


async def test_a_dead_letter_a_skipped_command_and_another_use_of_an_id_are_not_run(opened, backup, tmp_path):
    refused = json.dumps(
        json.dumps(pay("wrapped", 1, 2, 30))
    ).encode()  # which the first release could not read
    await opened.send([pay("skipped", 1, 2, 7)], partition=1)
    await set_offset(opened, 1, 1)
    async with opened.worker_task():
        await opened.run([deposit("fund", 1, 100), pay("x", 1, 2, 10)], partition=1)
    await opened.send([pay("x", 1, 3, 70), refused], partition=0)
    letter = dead_letter(
        refused, None, [], InvalidCommand("command", "must be an object"), opened.topics.commands, 0, 5
    )
    async with open_producer(opened.settings) as producer:
        await BulkSender(producer).send(opened.topics.dead_letters, [(None, *letter)])
    await backup.restore()

    done = await replay(opened.settings, folder=tmp_path)

    assert (done.report.is_clean, await opened.balances()) == (True, {1: 90, 2: 10, 99: -100})


@pytest.mark.long
async def test_lost_commands_and_receipts_that_have_expired_are_reported(opened, backup, tmp_path):
    async with opened.worker_task():
        await opened.run([deposit("fund", 1, 100), pay("gone", 1, 2, 10)])
        await opened.wait_until_idle()
    await backup.restore()
    for topic in (opened.topics.commands, opened.topics.receipts):
        for partition in (0, 1):
            await trim(opened.settings, topic, partition, before=-1)

    compared, replayed = await opened.cli("reconcile"), await opened.cli("replay")

    assert (compared.status, replayed.status) == (1, 1)
    assert (
        f"offsets 4 to 5 of {opened.topics.commands}, partition 0, are newer than the database"
        in replayed.out
    )
    assert "lost commands: partition 0: offsets 4 to 5" in (await opened.cli("status")).out


@pytest.mark.long
async def test_an_envelope_follows_its_input_and_neither_a_stuck_command_nor_retention_is_in_the_way(
    opened, backup, tmp_path
):
    await set_configs(opened.settings, opened.topics.receipts, {"retention.ms": "259200000"})
    undone = saga("undone", pay("", 1, 2, 10), pay("", 2, 3, 999))
    async with opened.worker_task():
        *_, paid = await opened.run([deposit("fund", 1, 100), undone, pay("paid", 1, 3, 30)])
        ((index,),) = await opened.query("SELECT index FROM kuatia.posting_list WHERE owner = 3")
        envelope = {
            "consumes": [{"transfer": paid["transfer_id"], "index": index}],
            "creates": [{"owner": 2, "asset": USD, "value": 30}],
        }
        await opened.run([{"type": "commit_envelope", "command_id": "raw", "envelope": envelope}])
        await opened.wait_until_idle()
    await backup.restore()
    await opened.query("ALTER TABLE kuatia.outcomes ADD CHECK (key <> 'stuck')")
    await opened.send([pay("stuck", 1, 2, 1)])

    done = await replay(opened.settings, folder=tmp_path)

    assert dict(done.report.counts) == {"transfer": 2}
    assert await opened.balances() == {1: 70, 2: 30, 3: 0, 99: -100}
    assert (await configs_of(opened.settings, opened.topics.receipts))["retention.ms"] == "259200000"


async def test_a_replay_repeats_holds_expiries_and_sweeps_as_they_were(opened, backup, tmp_path):
    def command(kind, command_id, **fields):
        return {"type": kind, "command_id": command_id} | fields

    async def has_expired():
        return await opened.query("SELECT FROM kuatia.holds WHERE status = 'expired'")

    async with opened.worker_task():
        await opened.run([deposit("fund", 1, 100)], partition=1)
        await opened.run(
            [
                pay("auth", 1, 2, 100) | {"type": "hold", "expires_in_s": 1},
                command("capture", "ship", hold="auth", amount=30),
            ]
        )
        await wait_until(has_expired)
        [spent] = await opened.run([pay("needs-the-release", 1, 2, 70)], partition=1)
        await opened.run([command("sweep", "payout", to="3", asset=USD, keep="10", **{"from": "2"})])
        await opened.run(
            [command("refund", "back", transfer_id=spent["transfer_id"], amount=10)], partition=1
        )
        await opened.wait_until_idle()
    state = "SELECT account, balance, held FROM kuatia.balances ORDER BY account"
    before = await opened.query(state)
    await backup.restore()

    done = await replay(opened.settings, folder=tmp_path)

    assert (done.commands_run, done.report.differences) == (6, [])
    assert await opened.query(state) == before == [(1, 10, 0), (2, 0, 0), (3, 90, 0), (99, -100, 0)]
    assert await has_expired()


async def test_a_replayed_expiry_waits_for_its_hold_and_for_the_capture(opened):
    hold = pay("auth", 1, 2, 100) | {"type": "hold"}
    capture = {"type": "capture", "command_id": "ship", "hold": "auth", "amount": 30}
    expired = EventMessage(seq=3, timestamp=0, type="hold_expired", account=1, hold="auth")
    async with await PostgresStore.connect(opened.settings.require_database_url()) as store:
        with closing(Spool()) as spool:
            spool.add_events([expired])
            for seq, command in ((1, hold), (2, capture), (4, deposit("late-funding", 1, 100))):
                value, id = json.dumps(command).encode(), command["command_id"]
                spool.add_command(is_promised=True, place=(seq, 0, 0, seq), command_id=id, value=value)

            await (rerun := Rerun(store, spool, {})).run()

        [stored] = await store.get_holds(["auth"])
    assert (rerun.waiting, stored.status, stored.captured) == ([], "expired", (30,))
