"""Someone reverses a saga's step, and that reversal, and so on. Then a later step fails."""

import pytest

from kuatia_stream import Ledger, LedgerCtx, Rejection, RunSaga, WithdrawMovementStep
from tests.ledger.bank import ALICE, BANK, BOB, CAROL, USD, balances, deposit, pay, transfers
from tests.ledger.saga_steps import PAY_ON, OwnStep, saga
from tests.ledger.watched_store import END_OF_UNIT, WatchedStore

FAILING = WithdrawMovementStep(CAROL, USD, 1000, BANK)


async def as_a_library_saga(ledger, meddle):
    class Meddling(OwnStep):
        async def execute(self, ctx):
            await meddle()

    with pytest.raises(Rejection) as raised:
        await saga(PAY_ON, Meddling([]), FAILING).run(LedgerCtx(ledger, "order"))
    return raised.value


async def as_a_command(ledger, meddle):
    pending = [meddle]

    async def meddle_once_bob_is_paid(name):
        if name == END_OF_UNIT and pending and await ledger.balance(BOB, USD):
            await pending.pop()()

    part_by_part = Ledger(WatchedStore(ledger.store, meddle_once_bob_is_paid), batch_size_max=1)
    [outcome] = await part_by_part.execute([RunSaga("order", (PAY_ON.transfer, FAILING.transfer))])
    assert not pending
    return outcome.error


async def reverse_the_last(ledger, times, mode):
    last = (await transfers(ledger))[-1].transfer_id
    for _ in range(times):
        last = (await ledger.reverse(last, mode=mode)).transfer_id
    return last


either_saga = pytest.mark.parametrize("run", [as_a_library_saga, as_a_command])


@either_saga
@pytest.mark.parametrize("mode", ["exact", "value"])
@pytest.mark.parametrize("times", [1, 2, 3, 4])
async def test_a_failed_saga_is_undone_however_often_its_step_was_reversed(ledger, run, mode, times):
    await ledger.commit(deposit(ALICE, 100))

    error = await run(ledger, lambda: reverse_the_last(ledger, times, mode))

    assert error.code == "insufficient_funds"
    assert await balances(ledger) == {ALICE: 100, BANK: -100}


@either_saga
async def test_a_reversed_reversal_that_cannot_be_undone_is_named_as_standing(ledger, run):
    await ledger.commit(deposit(ALICE, 100))
    standing = []

    async def reverse_twice_and_spend():
        standing.append(await reverse_the_last(ledger, 2, "exact"))
        await ledger.commit(pay(BOB, CAROL, 1))

    error = await run(ledger, reverse_twice_and_spend)

    assert (error.code, error.transfer_ids) == ("compensation_failed", tuple(standing))
    assert await balances(ledger) == {ALICE: 40, BOB: 59, CAROL: 1, BANK: -100}
