from contextlib import suppress

import pytest

from kuatia_stream import (
    AccountFrozen,
    CommandIdReused,
    CompensationFailed,
    DepositMovementStep,
    InsufficientFunds,
    Internal,
    Ledger,
    LedgerCtx,
    PayMovementStep,
    RunSaga,
    Saga,
    StepFailed,
    WithdrawMovementStep,
)
from tests.ledger.bank import ALICE, BANK, BOB, CAROL, USD, balances, deposit, pay, transfers
from tests.ledger.saga_steps import FUND, PAID, PAY_ON, TOO_MUCH, OutOfStock, OwnStep, saga, saving_to
from tests.ledger.watched_store import END_OF_UNIT, Crash, FailAt, WatchedStore
from tests.stores import only_in_memory


async def test_each_step_is_a_transfer_of_its_own(ledger):
    ids = await saga(FUND, OwnStep([]), PAY_ON, WithdrawMovementStep(BOB, USD, 10, BANK)).run(
        LedgerCtx(ledger)
    )

    assert ids == [record.transfer_id for record in await transfers(ledger)]
    assert len(ids) == 3
    assert await balances(ledger) == {ALICE: 40, BOB: 50, BANK: -90}


async def test_a_rejected_step_leaves_every_balance_as_it_was_and_its_error_typed(ledger):
    with pytest.raises(InsufficientFunds) as raised:
        await saga(FUND, PAY_ON, TOO_MUCH).run(LedgerCtx(ledger))

    assert (raised.value.account, raised.value.available) == (BOB, 60)
    assert await balances(ledger) == {}
    assert [entry.balance for entry in await ledger.history(ALICE)] == [100, 40, 100, 0]


async def test_a_step_is_tried_again_then_the_earlier_ones_are_compensated_last_first(ledger):
    calls = []
    flaky = OwnStep(calls, [OSError()], [OSError()])
    steps = [OwnStep(calls), FUND, flaky, OwnStep(calls, [OutOfStock()] * 9), OwnStep(calls)]

    with pytest.raises(OutOfStock):
        await Saga(steps, retry_delay_ms=0).run(LedgerCtx(ledger))

    assert calls == [
        "execute 0",
        *["execute 2"] * 2,
        *["execute 3"] * 4,
        *["compensate 2"] * 2,
        "compensate 0",
    ]
    assert await balances(ledger) == {}


async def test_a_rejection_is_not_tried_again(ledger):
    calls = []

    with pytest.raises(AccountFrozen):
        await saga(OwnStep(calls, [AccountFrozen(BOB)]), retries=3).run(LedgerCtx(ledger))

    assert calls == ["execute 0"]


@pytest.mark.parametrize(("failures", "expected"), [(2, PAID), (3, {})])
async def test_a_step_that_pays_and_then_fails_pays_once_or_not_at_all(ledger, failures, expected):
    step_ids = []

    class PayAndNotify(PayMovementStep):
        async def execute(self, ctx):
            await super().execute(ctx)
            step_ids.append(ctx.step_id)
            if len(step_ids) <= failures:
                raise OutOfStock

    with suppress(OutOfStock):
        await saga(FUND, PayAndNotify(ALICE, BOB, USD, 60), retries=2).run(LedgerCtx(ledger, "order"))

    assert step_ids == ["order/1"] * 3
    assert await balances(ledger) == expected


async def test_a_refused_reversal_reports_both_errors_and_what_still_stands(ledger):
    class BobSpendsIt(OwnStep):
        async def execute(self, ctx):
            await ctx.ledger.commit(pay(BOB, CAROL, 1), command_id="spent")

    steps = [
        FUND,
        PAY_ON,
        BobSpendsIt([]),
        PayMovementStep(ALICE, CAROL, USD, 5),
        OwnStep([], [OutOfStock()]),
    ]

    with pytest.raises(CompensationFailed) as raised:
        await saga(*steps).run(LedgerCtx(ledger))

    failure = raised.value
    assert (type(failure.original), type(failure.compensation)) == (OutOfStock, InsufficientFunds)
    assert failure.transfer_ids == tuple(record.transfer_id for record in (await transfers(ledger))[:2])
    assert await balances(ledger) == {ALICE: 40, BOB: 59, CAROL: 1, BANK: -100}


async def test_compensation_goes_on_from_a_user_s_step_that_could_not_be_undone(ledger):
    calls, ctx = [], LedgerCtx(ledger)
    flow = saga(FUND, OwnStep(calls, undo_errors=[OSError("no answer")]), PAY_ON, TOO_MUCH)
    with pytest.raises(CompensationFailed, match=r"holds 60 .*no answer") as raised:
        await flow.run(ctx)
    assert len(raised.value.transfer_ids) == 1

    with pytest.raises(InsufficientFunds):
        await flow.run(LedgerCtx.load(ledger, ctx.dump()))

    assert calls == ["execute 1", "compensate 1", "compensate 1"]
    assert await balances(ledger) == {}


@pytest.mark.parametrize("by_hand", [False, True])
async def test_compensation_goes_on_once_a_refused_reversal_can_be_made(ledger, by_hand):
    class FreezeBob(OwnStep):
        async def execute(self, ctx):
            await ctx.ledger.freeze(BOB)

    flow = saga(FUND, PAY_ON, FreezeBob([]), TOO_MUCH)
    for _ in range(3):
        with pytest.raises(CompensationFailed) as raised:
            await flow.run(LedgerCtx(ledger, "order"))
    assert await ledger.get_outcome("order") is None
    await ledger.unfreeze(BOB)
    if by_hand:
        await ledger.reverse(raised.value.transfer_ids[-1])

    with pytest.raises(InsufficientFunds):
        await flow.run(LedgerCtx(ledger, "order"))

    assert [entry.balance for entry in await ledger.history(ALICE)] == [100, 40, 100, 0]
    assert await balances(ledger) == {}


@pytest.mark.parametrize("stop", [Crash, Internal])
async def test_a_stored_context_resumes_at_its_step_with_its_data(ledger, stop):
    calls, dumps = [], []
    flow = saga(FUND, OwnStep(calls), OwnStep(calls, [stop()]), PAY_ON, retries=3)
    ctx = LedgerCtx(ledger)
    ctx.data["parcel"] = {"number": 17}
    with pytest.raises(stop):
        await flow.run(ctx, saving_to(dumps))

    resumed = LedgerCtx.load(Ledger(ledger.store), dumps[-1])
    ids = await flow.run(resumed)

    assert (resumed.saga_id, resumed.data) == (ctx.saga_id, {"parcel": {"number": 17}})
    assert calls == ["execute 1", "execute 2", "execute 2"]
    assert ids == [record.transfer_id for record in await transfers(ledger)]
    assert await balances(ledger) == PAID


async def test_a_stale_context_repeats_no_transfer(ledger):
    ctx = LedgerCtx(ledger)
    dumps = [ctx.dump()]
    with pytest.raises(Crash):
        await saga(FUND, PAY_ON, OwnStep([], [Crash()])).run(ctx, saving_to(dumps))

    results = [await saga(FUND, PAY_ON, OwnStep([])).run(LedgerCtx.load(ledger, dump)) for dump in dumps]

    assert results == [[record.transfer_id for record in await transfers(ledger)]] * 3
    assert await balances(ledger) == PAID


@pytest.mark.parametrize(
    ("error", "recalled"), [(OutOfStock("none"), StepFailed), (AccountFrozen(7), AccountFrozen)]
)
async def test_a_saga_that_failed_never_goes_forward_again_from_any_context(ledger, error, recalled):
    calls, ctx = [], LedgerCtx(ledger)
    dumps = [ctx.dump()]
    flow = saga(FUND, PAY_ON, OwnStep(calls, [error]), DepositMovementStep(CAROL, USD, 1, BANK))
    with pytest.raises(type(error)):
        await flow.run(ctx, saving_to(dumps))
    made = await transfers(ledger)

    for dump in dumps:
        with pytest.raises(recalled):
            await flow.run(LedgerCtx.load(ledger, dump))

    assert calls == ["execute 2"]
    assert await transfers(ledger) == made
    assert await balances(ledger) == {}


async def test_a_finished_saga_is_never_undone_by_a_later_run(ledger):
    ids = await saga(FUND, PAY_ON, OwnStep([])).run(LedgerCtx(ledger, "order"))

    again = await saga(FUND, PAY_ON, OwnStep([], [OutOfStock()])).run(LedgerCtx(ledger, "order"))

    assert again == ids
    assert await balances(ledger) == PAID


async def test_a_saga_id_used_again_with_other_steps_undoes_nothing(ledger):
    with pytest.raises(Crash):
        await saga(FUND, PAY_ON, OwnStep([], [Crash()])).run(LedgerCtx(ledger, "order"))

    with pytest.raises(CommandIdReused):
        await saga(FUND, PayMovementStep(ALICE, BOB, USD, 30)).run(LedgerCtx(ledger, "order"))

    assert await balances(ledger) == PAID
    assert len(await saga(FUND, PAY_ON, OwnStep([])).run(LedgerCtx(ledger, "order"))) == 2


async def test_a_saga_id_used_again_after_the_end_is_not_taken_for_success(ledger):
    await saga(FUND, PAY_ON).run(LedgerCtx(ledger, "order"))

    with pytest.raises(CommandIdReused):
        await saga(FUND, PayMovementStep(ALICE, BOB, USD, 30)).run(LedgerCtx(ledger, "order"))

    assert await balances(ledger) == PAID


async def test_a_saga_id_used_again_by_a_command_undoes_nothing(ledger):
    await saga(FUND, PAY_ON).run(LedgerCtx(ledger, "order"))

    [outcome] = await ledger.execute([RunSaga("order", (deposit(ALICE, 100), pay(ALICE, BOB, 30)))])

    assert isinstance(outcome.error, CommandIdReused)
    assert await balances(ledger) == PAID


async def test_a_step_that_comes_back_with_another_transfer_stops_the_saga_and_undoes_nothing(ledger):
    class PayAndCrash(OwnStep):
        amount = 60

        async def execute(self, ctx):
            await ctx.commit(pay(ALICE, BOB, self.amount))
            raise Crash

    step = PayAndCrash([])
    with pytest.raises(Crash):
        await saga(FUND, step).run(LedgerCtx(ledger, "order"))
    step.amount = 30

    with pytest.raises(CommandIdReused):
        await saga(FUND, step).run(LedgerCtx(ledger, "order"))

    assert await balances(ledger) == PAID


async def test_a_saga_s_id_is_a_command_id(ledger):
    ids = await saga(FUND, PAY_ON).run(LedgerCtx(ledger, "done"))
    with pytest.raises(OutOfStock):
        await saga(FUND, OwnStep([], [OutOfStock("none left")])).run(LedgerCtx(ledger, "failed"))

    with pytest.raises(CommandIdReused):
        await saga(FUND).run(LedgerCtx(ledger, f"open-{ALICE}"))

    assert (await ledger.get_outcome("done")).transfer_ids == tuple(ids)
    failure = (await ledger.get_outcome("failed")).error
    assert (type(failure), failure.step, failure.reason) == (StepFailed, 1, "OutOfStock: none left")
    assert await balances(ledger) == PAID


@only_in_memory
@pytest.mark.parametrize("text", ["", "[]", "null", "{}", '{"format": 2}', '{"format": 1, "saga_id": "a"}'])
async def test_text_that_is_no_stored_context_is_refused(ledger, text):
    with pytest.raises(ValueError, match="not a stored LedgerCtx"):
        LedgerCtx.load(ledger, text)


@pytest.mark.parametrize("swallows_it", [False, True])
async def test_a_commit_that_a_step_gave_up_on_does_not_land_after_the_saga_has_failed(ledger, swallows_it):
    await ledger.commit(deposit(ALICE, 100))

    class Impatient:
        async def execute(self, ctx):
            reserving = Ledger(WatchedStore(ledger.store, FailAt(0, TimeoutError, names={END_OF_UNIT})))
            with suppress(TimeoutError if swallows_it else ()):
                await LedgerCtx(reserving, ctx.saga_id).commit(pay(ALICE, BOB, 60))

        async def compensate(self, ctx):
            await ctx.reverse()

    with pytest.raises((TimeoutError, OutOfStock)):
        await saga(Impatient(), OwnStep([], [OutOfStock()])).run(LedgerCtx(ledger))

    assert await ledger.recover(force=True) == 1
    assert await balances(ledger) == {ALICE: 100, BANK: -100}
