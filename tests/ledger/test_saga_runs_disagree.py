"""A user's step may pass in one run of a saga and fail in another. The money must follow the outcome."""

import asyncio
from contextlib import suppress
from itertools import count

import pytest

from kuatia_stream import CommandIdReused, Ledger, LedgerCtx, PayMovementStep, RunSaga, StepFailed
from tests.ledger.bank import ALICE, BANK, BOB, USD, assert_sound, balances, deposit
from tests.ledger.saga_steps import FUND, PAID, PAY_ON, OutOfStock, OwnStep, saga, saving_to
from tests.ledger.watched_store import END_OF_UNIT, Crash, FailAt, WatchedStore

HOUR_MS = 3_600_000


class Recovering(OwnStep):
    """Lands whatever an earlier run left pending, as any worker may at any time."""

    async def execute(self, ctx):
        await ctx.ledger.recover(force=True)
        await super().execute(ctx)


class Waiting(OwnStep):
    def __init__(self, errors=()):
        super().__init__([], errors)
        self.reached, self.released = asyncio.Event(), asyncio.Event()

    async def execute(self, ctx):
        self.reached.set()
        await self.released.wait()
        await super().execute(ctx)


async def test_a_step_that_fails_when_it_runs_again_undoes_the_transfers_of_later_steps(ledger):
    calls = []
    with pytest.raises(Crash):
        await saga(OwnStep([]), OwnStep([]), FUND, PAY_ON, OwnStep([], [Crash()])).run(LedgerCtx(ledger, "s"))

    with pytest.raises(OutOfStock):
        await saga(OwnStep(calls), OwnStep(calls, [OutOfStock()]), FUND, PAY_ON, OwnStep(calls)).run(
            LedgerCtx(ledger, "s")
        )

    assert calls == ["execute 0", "execute 1", "compensate 0"]
    assert await balances(ledger) == {}


async def test_a_failure_that_lands_late_is_compensated_from_where_the_saga_has_got_to(ledger):
    calls, dumps = [], []
    # The two units of the binding, and then the reserve of the failure.
    dying = Ledger(WatchedStore(ledger.store, FailAt(2, names={END_OF_UNIT})), lease_ms=HOUR_MS)
    flow = saga(OwnStep(calls, [OutOfStock()]), FUND, OwnStep(calls), OwnStep(calls, [Crash()]))
    for runner in (dying, ledger):
        with pytest.raises(Crash):
            await flow.run(LedgerCtx(runner, "s"), saving_to(dumps))
    assert await ledger.recover(force=True) == 1
    calls.clear()

    with pytest.raises(StepFailed):
        await flow.run(LedgerCtx.load(ledger, dumps[-1]))

    assert calls == ["compensate 2", "compensate 0"]
    assert await balances(ledger) == {}


@pytest.mark.parametrize("first_fails", [False, True])
@pytest.mark.parametrize("place", [0, 2])
async def test_a_run_that_dies_anywhere_and_one_that_disagrees_with_it_end_as_one(ledger, first_fails, place):
    def flow(own_step):
        steps = [FUND, PAY_ON]
        steps.insert(place, own_step)
        return saga(*steps)

    committed = []
    for number in count():
        saga_id, crash = f"s-{number}", FailAt(number, names={END_OF_UNIT})
        dying = Ledger(WatchedStore(ledger.store, crash), lease_ms=HOUR_MS)
        with suppress(Crash, OutOfStock):
            await flow(OwnStep([], [OutOfStock()] * first_fails)).run(LedgerCtx(dying, saga_id))
        if any(pending.reserved for pending in await ledger.store.list_pending_sagas()):
            await ledger.recover(force=True)  # or the second run would wait out the lease

        with suppress(OutOfStock, StepFailed):
            await flow(Recovering([], [OutOfStock()] * (not first_fails))).run(LedgerCtx(ledger, saga_id))
        await ledger.recover(force=True)

        committed.append((await ledger.get_outcome(saga_id)).error is None)
        expected = {account: amount * sum(committed) for account, amount in PAID.items() if any(committed)}
        assert await balances(ledger) == expected
        if not crash.fired:
            break

    assert (committed[0], committed[-1]) == (first_fails, not first_fails)
    await assert_sound(ledger)


@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize("slow_one_fails", [False, True])
async def test_of_two_runs_at_once_the_first_to_decide_binds_the_other(ledger, place, slow_one_fails):
    def run(own_step):
        steps = [own_step, PAY_ON] if place == 0 else [PAY_ON, own_step]
        return saga(*steps).run(LedgerCtx(ledger, "s"))

    await ledger.commit(deposit(ALICE, 100))
    waiting = Waiting([OutOfStock()] * slow_one_fails)
    slow = asyncio.create_task(run(waiting))
    await waiting.reached.wait()
    with suppress(OutOfStock):
        await run(OwnStep([], [OutOfStock()] * (not slow_one_fails)))

    waiting.released.set()

    if slow_one_fails:
        assert await slow == list((await ledger.get_outcome("s")).transfer_ids)
        assert await balances(ledger) == PAID
    else:
        with pytest.raises((StepFailed, CommandIdReused)):
            await slow
        assert await balances(ledger) == {ALICE: 100, BANK: -100}


async def test_a_saga_command_binds_a_library_run_of_the_same_transfers(ledger):
    check = Waiting([OutOfStock()])

    class CheckedPayment(PayMovementStep):
        async def execute(self, ctx):
            await check.execute(ctx)

    slow = asyncio.create_task(saga(FUND, CheckedPayment(ALICE, BOB, USD, 60)).run(LedgerCtx(ledger, "s")))
    await check.reached.wait()
    [outcome] = await ledger.execute([RunSaga("s", (FUND.transfer, PAY_ON.transfer))])

    check.released.set()

    assert await slow == list(outcome.transfer_ids)
    assert await balances(ledger) == PAID
