"""Commands in, receipts and events out."""

import json

from kuatia_core import Account, AccountPolicy, Commit, CreateAccount, Movement, Transfer
from kuatia_stream.kafka import partition_for
from kuatia_stream.ledger import Ledger
from kuatia_stream.store.postgres import PostgresStore
from kuatia_stream.worker import read_status
from tests.deployment import as_record, deposit, open_account, pay, wait_until

TRACE = b"00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01"


async def test_a_partitions_commands_take_effect_in_their_order(funded):
    # Each payment is funded only by the one before it, and they span several batches.
    relay_race = [pay(f"leg-{n}", 1 + n % 2, 2 - n % 2, 100) for n in range(1101)]

    receipts = await funded.run(relay_race, partition=1)

    assert {receipt["status"] for receipt in receipts} == {"committed"}
    assert await funded.balances() == {1: 0, 2: 100, 99: -100}


async def test_a_second_copy_gets_the_first_outcome_and_moves_nothing(funded):
    commands = [pay("paid", 1, 2, 30), pay("refused", 1, 2, 500)]

    first = await funded.run(commands)
    await funded.run([deposit("now-it-would-do", 1, 1000)])
    second = await funded.run(commands, partition=1)

    assert [receipt["duplicate"] for receipt in first + second] == [False, False, True, True]
    assert second[0]["transfer_id"] == first[0]["transfer_id"]
    assert second[1]["error"] == first[1]["error"]
    assert first[1]["error"]["code"] == "insufficient_funds"
    assert await funded.balances() == {1: 1070, 2: 30, 99: -1100}


async def test_a_receipt_has_its_records_key_place_and_traceparent(funded):
    _, value, _ = as_record(pay("traced", 1, 2, 1))

    await funded.run([(b"any key", value, [("other", b"x"), ("traceparent", TRACE)])], partition=1)

    (record,) = [each for each in await funded.read(funded.topics.receipts) if b"traced" in each.value]
    receipt = json.loads(record.value)
    assert (record.key, record.partition) == (b"any key", partition_for(b"any key", 2))
    assert record.headers == (("traceparent", TRACE),)
    assert (receipt["partition"], receipt["offset"]) == (1, 0)


async def test_events_are_keyed_by_their_first_account(funded):
    await funded.run([pay("p", 1, 2, 30)])

    records = await funded.wait_for_records(funded.topics.events, 5)

    events = sorted((json.loads(each.value)["seq"], each.key, each.partition) for each in records)
    keys = [b"1", b"2", b"99", b"1", b"1"]
    assert events == [(seq, key, partition_for(key, 2)) for seq, key in enumerate(keys, 1)]


async def test_a_library_commit_beside_a_worker_reaches_the_events_topic(funded):
    async with await PostgresStore.connect(funded.settings.require_database_url()) as store:
        await Ledger(store).execute([CreateAccount("from-the-library", Account(7, AccountPolicy.SYSTEM))])

    records = await funded.wait_for_records(funded.topics.events, 5)

    (event,) = [json.loads(record.value) for record in records if record.key == b"7"]
    assert (event["seq"], event["type"]) == (5, "account_created")


async def test_events_too_wide_for_one_page_are_each_published_once(deployment):
    count, assets = 80, range(500)
    commands = [CreateAccount(f"open-{n}", Account(n, AccountPolicy.UNCAPPED_OVERDRAFT)) for n in (1, 2)]
    for number in range(count):
        movements = [Movement(1, 2, asset, (asset + number + 1) ** 5) for asset in assets]
        commands.append(Commit(f"wide-{number}", Transfer(tuple(movements))))
    async with await PostgresStore.connect(deployment.settings.require_database_url()) as store:
        await Ledger(store).execute(commands)
        assert len((await store.get_event_page(2, count)).events) < count / 2

    async with deployment.worker_task():
        await deployment.wait_until_idle()

    events = await deployment.read_json(deployment.topics.events)
    widths = sorted((event["seq"], len(event.get("deltas", ()))) for event in events)
    assert widths == [*enumerate([0, 0] + [2 * len(assets)] * count, start=1)]


async def test_a_quiet_partition_is_not_kept_waiting_by_a_backlog(deployment):
    backlog = 12_000
    await deployment.send(
        [open_account(n) for n in range(1, backlog + 1)], partition=0, max_batch_size=16_384
    )
    await deployment.send([open_account(0)], partition=1)

    async with deployment.worker_task():
        await wait_until(lambda: deployment.query("SELECT 1 FROM kuatia.accounts WHERE id = 0"))

    ((seq,),) = await deployment.query("SELECT seq FROM kuatia.events WHERE account = 0")
    assert seq < backlog / 2


async def test_sigterm_finishes_what_is_in_hand_so_that_nothing_is_repeated(deployment):
    count = 6000
    (worker,) = await deployment.start_workers(kafka_session_timeout_ms=20_000, batch_size_max=50)
    await deployment.send([open_account(n) for n in range(count)])
    await deployment.wait_for_records(deployment.topics.receipts, 1)

    assert await worker.stop() == 0

    status = await read_status(deployment.settings)
    answered = len(await deployment.read(deployment.topics.receipts))
    assert (status.workers, status.pending_sagas, status.relay_lag) == ((), 0, 0)
    assert answered == status.last_event_seq == count - status.lag
    assert await deployment.query("SELECT * FROM kuatia.leases WHERE expires_at > now()") == []
    assert "Traceback" not in worker.output
