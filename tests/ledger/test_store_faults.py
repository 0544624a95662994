"""A fault of the store is tried again, and is never an outcome."""

import asyncio
from itertools import count

import pytest

from kuatia_stream import Account, Commit, CreateAccount, Internal, Ledger, RunSaga
from tests.ledger.bank import ALICE, BANK, BOB, USD, balances, deposit, pay, transfers
from tests.ledger.watched_store import END_OF_UNIT, FailAt, WatchedPrimitives, WatchedStore


@pytest.mark.parametrize("wrapper", [WatchedStore, WatchedPrimitives])
async def test_a_fault_after_any_one_call_is_hidden_from_the_caller(ledger, wrapper):
    await ledger.commit(deposit(ALICE, 1000))

    for number in count():
        fault = FailAt(number, Internal("the answer was lost"))
        commands = [
            CreateAccount(f"open-{number}-", Account(1000 + number)),
            Commit(f"paid-{number}", pay(ALICE, BOB, 1)),
            Commit(f"refused-{number}", pay(BOB, ALICE, 1000)),
        ]

        outcomes = await Ledger(wrapper(ledger.store, fault)).execute(commands)

        assert [o.error and o.error.code for o in outcomes] == [None, None, "insufficient_funds"]
        assert await balances(ledger) == {ALICE: 999 - number, BOB: 1 + number, BANK: -1000}
        assert await ledger.store.count_pending_sagas() == 0
        if not fault.fired:
            break
    assert number > (4 if wrapper is WatchedStore and ledger.store.atomic else 10)


@pytest.mark.parametrize(("faults", "gets_through"), [(3, True), (4, False)])
async def test_a_step_is_tried_again_three_times(ledger, faults, gets_through):
    await ledger.commit(deposit(ALICE, 100))
    calls = []

    class Flaky(WatchedStore):
        async def finalize_batch(self, *arguments):
            calls.append("finalize_batch")
            if len(calls) <= faults:
                raise Internal("out of reach")
            return await super().finalize_batch(*arguments)

    flaky = Ledger(Flaky(ledger.store, lambda _: asyncio.sleep(0)), lease_ms=0)
    if gets_through:
        await flaky.commit(pay(ALICE, BOB, 30), command_id="order")
    else:
        with pytest.raises(Internal):
            await flaky.commit(pay(ALICE, BOB, 30), command_id="order")
        assert await ledger.get_outcome("order") is None
        [left] = await ledger.store.list_pending_sagas()
        assert left.command_ids == ["order"]

    assert len(calls) == 4
    await ledger.commit(pay(ALICE, BOB, 30), command_id="order")
    assert await balances(ledger) == {ALICE: 70, BOB: 30, BANK: -100}


class Outage:
    """Fails every call from the end of this many units on."""

    def __init__(self, units):
        self._units_left = units

    async def __call__(self, name):
        self._units_left -= name == END_OF_UNIT
        if self._units_left <= 0:
            raise Internal("out of reach")


async def test_a_write_that_went_through_before_an_outage_is_found_again(ledger):
    await ledger.commit(deposit(ALICE, 100))

    with pytest.raises(Internal):
        await Ledger(WatchedStore(ledger.store, Outage(2))).commit(pay(ALICE, BOB, 30), command_id="order")

    assert (await ledger.commit(pay(ALICE, BOB, 30), command_id="order")).duplicate
    assert await ledger.balance(BOB, USD) == 30


async def test_an_outage_does_not_make_a_saga_compensate(ledger):
    command = RunSaga("flow", (deposit(ALICE, 100), pay(ALICE, BOB, 60)))

    with pytest.raises(Internal):
        await Ledger(WatchedStore(ledger.store, Outage(5)), batch_size_max=1, lease_ms=0).execute([command])
    assert await ledger.get_outcome("flow") is None
    assert await balances(ledger) == {ALICE: 100, BANK: -100}

    [outcome] = await ledger.execute([command])

    assert outcome.transfer_ids == tuple(record.transfer_id for record in await transfers(ledger))
    assert await balances(ledger) == {ALICE: 40, BOB: 60, BANK: -100}
    await ledger.recover()
