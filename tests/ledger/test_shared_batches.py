"""Calls that are made at once share batches, and each keeps its own fate."""

import asyncio

import asyncpg
import pytest

from kuatia_stream import (
    Account,
    Commit,
    CreateAccount,
    InMemoryStore,
    InsufficientFunds,
    Internal,
    Ledger,
    Reverse,
    ReverseMode,
    RunSaga,
)
from tests.ledger.bank import (
    ALICE,
    BANK,
    BOB,
    CAROL,
    FEES,
    USD,
    balances,
    deposit,
    execute_all,
    open_accounts,
    pay,
)
from tests.ledger.refusing import refusing_ledger
from tests.ledger.watched_store import END_OF_UNIT, WatchedStore, counting_calls, crash_after
from tests.stores import only_on_postgres

HOUR_MS = 3_600_000


def at_once(ledger, transfers):
    return [asyncio.create_task(ledger.commit(each, command_id=f"c-{n}")) for n, each in enumerate(transfers)]


def results_of(calls):
    return asyncio.gather(*calls, return_exceptions=True)


@pytest.fixture
def statements(monkeypatch):
    """The text of each statement that is sent to PostgreSQL."""
    sent = []

    def noting(method):
        def send(connection, sql, *arguments, **options):
            sent.append(sql)
            return method(connection, sql, *arguments, **options)

        return send

    for name in ("execute", "executemany", "fetch", "fetchrow", "fetchval"):
        monkeypatch.setattr(asyncpg.Connection, name, noting(getattr(asyncpg.Connection, name)))
    return sent


async def test_each_call_of_a_batch_gets_its_own_receipt_or_rejection(ledger):
    counted, calls = counting_calls(ledger)
    transfers = [pay(BOB, ALICE, n) if n % 2 else deposit(ALICE, n) for n in range(1, 65)]

    results = await results_of(at_once(counted, transfers))

    assert calls["reserve_batch"] == calls["finalize_batch"] == 1
    assert [(type(each), each.requested) for each in results[::2]] == [
        (InsufficientFunds, n) for n in range(1, 65, 2)
    ]
    made = [await ledger.get_transfer(receipt.transfer_id) for receipt in results[1::2]]
    assert [record.envelope.metadata["kuatia.command_id"] for record in made] == [
        b"c-%d" % n for n in range(1, 64, 2)
    ]


@only_on_postgres
async def test_tasks_that_commit_one_payment_at_a_time_share_their_statements(ledger, statements):
    async def five_in_a_row():
        for _ in range(5):
            await ledger.commit(deposit(ALICE, 1))

    await asyncio.gather(*[five_in_a_row() for _ in range(64)])

    assert 5 * 2 <= len(statements) <= 2 * 5 * 3
    assert await ledger.balance(ALICE, USD) == 5 * 64


async def test_two_calls_with_one_id_in_one_batch_take_effect_once(ledger):
    receipts = await asyncio.gather(*[ledger.commit(deposit(ALICE, 5), command_id="same") for _ in range(2)])

    assert [receipt.duplicate for receipt in receipts] == [False, True]
    assert await ledger.balance(ALICE, USD) == 5


@pytest.mark.parametrize("moment", ["read_batch", "reserve_batch", "finalize_batch"])
@pytest.mark.parametrize("place", [0, 1])
async def test_a_cancelled_call_harms_no_other(ledger, moment, place):
    await ledger.commit(deposit(ALICE, 100))

    async def cancel_one(name):
        if name == moment:
            calls[place].cancel()
            await asyncio.sleep(0)

    calls = at_once(Ledger(WatchedStore(ledger.store, cancel_one)), [pay(ALICE, BOB, 10)] * 3)
    results = await results_of(calls)

    assert isinstance(results.pop(place), asyncio.CancelledError)
    assert [receipt.duplicate for receipt in results] == [False, False]
    await ledger.commit(pay(ALICE, BOB, 10), command_id=f"c-{place}")
    assert await balances(ledger) == {ALICE: 70, BOB: 30, BANK: -100}


async def test_a_call_that_is_cancelled_before_its_batch_begins_is_never_run(ledger):
    async def add_two_and_cancel_one(name):
        if not later:
            later.extend(asyncio.create_task(busy.commit(deposit(each, 1))) for each in (BOB, CAROL))
            await asyncio.sleep(0)
            later[0].cancel()

    later, busy = [], Ledger(WatchedStore(ledger.store, add_two_and_cancel_one))

    await busy.commit(deposit(ALICE, 1))
    await later[1]

    assert await balances(ledger) == {ALICE: 1, CAROL: 1, BANK: -2}


async def test_a_batch_that_all_its_calls_have_left_is_given_up_and_the_ledger_goes_on(ledger):
    stalled = asyncio.Event()

    async def stall_once(name):
        if name == "read_batch" and not stalled.is_set():
            stalled.set()
            await asyncio.Future()

    stalling = Ledger(WatchedStore(ledger.store, stall_once))
    calls = at_once(stalling, [deposit(ALICE, 1)] * 2)
    await stalled.wait()
    for call in calls:
        call.cancel()

    await stalling.commit(deposit(BOB, 1))

    assert await balances(ledger) == {BOB: 1, BANK: -1}


@pytest.mark.parametrize("place", [0, 1, 2])
async def test_a_call_that_waits_for_a_dead_batchs_reservation_holds_up_no_other(ledger, place):
    await ledger.commit(deposit(ALICE, 100))
    await crash_after(ledger.store, END_OF_UNIT, [Commit("dead", pay(ALICE, BOB, 30))], lease_ms=HOUR_MS)
    transfers = [deposit(CAROL, 1), deposit(CAROL, 2)]
    transfers.insert(place, pay(ALICE, FEES, 70))

    calls = at_once(ledger, transfers)
    blocked = calls.pop(place)
    await asyncio.gather(*calls)
    await ledger.commit(deposit(CAROL, 4))

    assert not blocked.done()
    await ledger.recover(force=True)
    await blocked
    assert await balances(ledger) == {BOB: 30, CAROL: 7, FEES: 70, BANK: -107}


@pytest.mark.parametrize("sqlstate", ["P0001", "23514"], ids=["as a failure", "as a bad value"])
async def test_a_call_that_postgresql_refuses_holds_up_no_other(kuatia_database_url, sqlstate):
    async with refusing_ledger(kuatia_database_url, "c-2", sqlstate) as (ledger, _):
        await ledger.commit(deposit(ALICE, 100))
        patient = Ledger(ledger.store, lease_ms=HOUR_MS)

        results = await results_of(at_once(patient, [pay(ALICE, BOB, 10)] * 5))

        assert "not today" in str(results.pop(2))
        assert [receipt.duplicate for receipt in results] == [False] * 4
        await patient.commit(pay(ALICE, CAROL, 60))
        assert await balances(ledger) == {BOB: 40, CAROL: 60, BANK: -100}


@pytest.mark.parametrize("in_rounds", [False, True])
async def test_a_lone_call_that_postgresql_refuses_gives_up_its_lease(kuatia_database_url, in_rounds):
    async with refusing_ledger(kuatia_database_url, "refused", "P0001") as (ledger, _):
        await ledger.commit(deposit(ALICE, 100))
        commands = [Commit("refused", pay(ALICE, BOB, 10))]

        with pytest.raises(Internal, match="not today"):
            await (anext(ledger.execute_in_rounds(commands)) if in_rounds else ledger.execute(commands))

        [left] = await ledger.store.list_pending_sagas()
        assert (left.command_ids, left.expired) == (["refused"], True)
        await ledger.commit(pay(ALICE, CAROL, 100))


async def test_an_outage_reaches_every_call_and_the_ledger_outlives_it(ledger):
    failures, is_out = [], True

    async def fail(name):
        if is_out:
            failures.append(name)
            raise Internal("out of reach")

    cut_off = Ledger(WatchedStore(ledger.store, fail))

    results = await results_of(at_once(cut_off, [deposit(ALICE, 1)] * 20))

    assert [type(result) for result in results] == [Internal] * 20
    assert len(failures) < 20
    is_out = False
    await asyncio.gather(*at_once(cut_off, [deposit(ALICE, 1)] * 20))
    assert await ledger.balance(ALICE, USD) == 20


def test_one_ledger_in_memory_serves_one_event_loop_after_another():
    ledger = Ledger(InMemoryStore())

    async def three_at_once():
        await asyncio.gather(*[ledger.commit(deposit(ALICE, 1)) for _ in range(3)])

    asyncio.run(open_accounts(ledger))
    asyncio.run(three_at_once())
    left_open = asyncio.new_event_loop()
    try:
        left_open.run_until_complete(three_at_once())
        asyncio.run(asyncio.wait_for(three_at_once(), 10))
    finally:
        left_open.close()
    asyncio.run(three_at_once())

    assert asyncio.run(ledger.balance(ALICE, USD)) == 12


async def mixed_commands(ledger):
    """Each kind among payments, and the code that each should get."""
    await execute_all(ledger, [Commit(f"fund-{n}", deposit(ALICE, 1000)) for n in range(40)])
    to_undo = await execute_all(ledger, [Commit(f"exact-{n}", deposit(FEES, 1)) for n in range(20)])
    to_refund = await execute_all(ledger, [Commit(f"value-{n}", pay(ALICE, CAROL, 5)) for n in range(20)])
    commands = []
    for n in range(20):
        commands += [
            CreateAccount(f"new-{n}", Account(1000 + n)),
            Commit(f"pay-{n}", pay(ALICE, 1000 + n, 3)),
            Reverse(f"undo-{n}", to_undo[n].transfer_id),
            Reverse(f"refund-{n}", to_refund[n].transfer_id, ReverseMode.VALUE),
            RunSaga(f"flow-{n}", (pay(ALICE, BOB, 2), pay(BOB, 1000 + n, 2))),
            RunSaga(f"failing-{n}", (pay(ALICE, BOB, 2), pay(BOB, CAROL, 3))),
        ]
    return commands, [None, None, None, None, None, "insufficient_funds"] * 20


async def test_reversals_new_accounts_and_sagas_share_one_batch_and_one_plan_with_payments(
    ledger, statements
):
    commands, codes = await mixed_commands(ledger)
    counted, calls = counting_calls(ledger)
    statements.clear()

    outcomes = await counted.execute(commands)

    assert [outcome.error and outcome.error.code for outcome in outcomes] == codes
    assert calls["reserve_batch"] == calls["finalize_batch"] == 1
    assert calls["read_batch"] <= 3
    assert len(statements) == (calls["read_batch"] + 2 if ledger.store.atomic else 0)
