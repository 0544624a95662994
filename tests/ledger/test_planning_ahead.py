"""A batch is planned while the one before it commits."""

import asyncio
from collections import Counter

import pytest

from kuatia_stream import Commit, InMemoryStore, Ledger, LedgerError
from tests.ledger.bank import (
    ALICE,
    BANK,
    BOB,
    CAPPED,
    CAROL,
    FLOOR,
    assert_sound,
    balances,
    deposit,
    open_accounts,
    pay,
)
from tests.ledger.watched_store import END_OF_UNIT, WatchedStore


@pytest.fixture(autouse=True)
async def accounts(ledger):
    await open_accounts(ledger)


def commits(*transfers):
    return [Commit(f"c-{number}", transfer) for number, transfer in enumerate(transfers)]


def codes(outcomes):
    return [outcome.error and outcome.error.code for outcome in outcomes]


async def test_each_batch_spends_what_the_last_made_and_is_planned_only_once(store, ledger):
    relay = commits(
        deposit(ALICE, 100), *[pay(ALICE, BOB, 30), pay(BOB, CAROL, 20), pay(CAROL, ALICE, 10)] * 4
    )
    calls = Counter()

    async def count(name):
        calls[name] += 1
        await asyncio.sleep(0)

    class CountingPlans(WatchedStore):
        async def read_batch(self, needs):
            calls["plans"] += bool(needs.outcomes)  # a plan looks its commands up once
            return await super().read_batch(needs)

    outcomes = await Ledger(CountingPlans(store, count), batch_size_max=1).execute(relay)

    in_one_batch = Ledger(InMemoryStore())
    await open_accounts(in_one_batch)
    assert outcomes == await in_one_batch.execute(relay)
    assert codes(outcomes) == [None] * len(relay)
    assert [calls[name] for name in ("plans", "reserve_batch", "finalize_batch")] == [len(relay)] * 3
    assert calls[END_OF_UNIT] == 2 * len(relay)
    await assert_sound(ledger)


async def test_a_copy_in_the_next_batch_gets_the_outcome_that_was_written_not_the_one_planned(store, ledger):
    [debit] = commits(pay(CAPPED, BOB, -FLOOR))
    rivals = [pay(CAPPED, CAROL, 1)]

    async def let_a_rival_in(name):
        await asyncio.sleep(0)
        if name == END_OF_UNIT and rivals:
            await ledger.commit(rivals.pop())

    outcomes = await Ledger(WatchedStore(store, let_a_rival_in), batch_size_max=1).execute([debit, debit])

    assert codes(outcomes) == ["overdraft_exceeded"] * 2
    assert await balances(ledger) == {CAPPED: -1, CAROL: 1}


async def test_funds_that_arrive_after_a_batch_was_planned_ahead_are_not_missed(store, ledger):
    await ledger.commit(deposit(ALICE, 10))
    units = 0

    async def top_up_after_the_first_batch(name):
        nonlocal units
        await asyncio.sleep(0)
        units += name == END_OF_UNIT
        if name == END_OF_UNIT and units == 2:
            await ledger.commit(deposit(ALICE, 5))

    payer = Ledger(WatchedStore(store, top_up_after_the_first_batch), batch_size_max=1)

    assert codes(await payer.execute(commits(pay(ALICE, BOB, 10), pay(ALICE, BOB, 5)))) == [None, None]
    assert await balances(ledger) == {BANK: -15, BOB: 15}


async def test_no_planning_outlives_a_batch_that_fails(store):
    async def stall_planning_and_fail_the_commit(name):
        if asyncio.current_task() is not test:
            planning.set()
            await asyncio.Future()
        if name == "finalize_batch":
            await planning.wait()
            raise LedgerError("no further")

    test, planning, tasks_before = asyncio.current_task(), asyncio.Event(), asyncio.all_tasks()
    failing = Ledger(WatchedStore(store, stall_planning_and_fail_the_commit), batch_size_max=1)

    with pytest.raises(LedgerError, match="no further"):
        await failing.execute(commits(deposit(ALICE, 1), deposit(ALICE, 2)))

    assert all(task.cancelling() for task in asyncio.all_tasks() - tasks_before)
    await Ledger(store).recover(force=True)
