"""Take one safeguard away, and some seed must show the harm that it prevents."""

import sys
from dataclasses import replace

import pytest

from kuatia_core.handlers import saga, saga_parts
from kuatia_core.planning.batch import BatchPlan
from kuatia_stream.ledger import sharing
from kuatia_stream.ledger.commit_path import CommitPath
from kuatia_stream.ledger.lane import Lane
from kuatia_stream.store.adapter import batches
from kuatia_stream.store.adapter.batches import PrimitiveBatches
from kuatia_stream.store.adapter.checking import CHECKS
from kuatia_stream.store.memory.primitives import MemoryPrimitives
from kuatia_stream.store.memory.registers import MemoryRegisters
from kuatia_stream.store.memory.store import _Unit
from tests.simulation.conditions import CALM, CROWD, STORES
from tests.simulation.simulate import simulate

SEEDS_MAX = 500
HARM_WITHOUT = {
    "free_keys": ("copies", "once", "stopped"),
    "versions": ("freeze_and_credit", "freeze"),
    "absent_transfers": ("transfer_and_its_reversal", "grounds"),
    "absent_books": ("book_and_its_use", "grounds"),
    "absent_postings": ("posting_and_its_spending", "grounds"),
    "live_postings": ("close_and_last_debit", "grounds"),
    "tallies": ("merge_and_credit", "effects"),
    "emptied_accounts": ("close_and_credit", "close"),
    "hold_versions": ("hold_and_its_capture", "grounds"),
    "open_holds": ("close_and_void", "grounds"),
    "unheld_accounts": ("close_and_hold", "close"),
    "refund_counts": ("two_refunds", "grounds", "stopped"),
    "asset_counts": ("floor_and_first_loan", "floor"),
    "absent_names": ("name_and_its_use", "grounds"),
    "absent_assets": ("code_and_its_use", "grounds"),
    "open_period": ("closing_and_late_payment", "periods"),
}
"""For each kind of fact, the duel that makes it false, and the promises that may then break."""


@pytest.fixture
def breaks(monkeypatch):
    """Whether some seed breaks one of the promises, though it passes once the safeguard is back."""

    def search(*promises, **steering):
        runs = (simulate(seed, **steering) for seed in range(SEEDS_MAX))
        run = next((run for run in runs if run.broken_promise in promises), None)
        monkeypatch.undo()
        return run is not None and simulate(run.seed, **steering).broken_promise is None

    return search


async def do_nothing(*_):
    return []


async def always_holds(*_):
    return True


def widen_bounds(monkeypatch, **limits):
    check = batches._check

    def check_widened(unit, record, plan):
        bounds = plan.facts.balances
        bounds |= {holding: each._replace(**limits) for holding, each in bounds.items()}
        return check(unit, record, plan)

    monkeypatch.setattr(batches, "_check", check_widened)


@pytest.mark.parametrize("store", STORES)
def test_without_the_fence_a_stale_epoch_writes(monkeypatch, breaks, store):
    monkeypatch.setattr(_Unit, "check_fence", do_nothing)
    assert breaks("fence", store=store)


@pytest.mark.parametrize("store", STORES)
@pytest.mark.long
def test_without_the_fence_in_finalize_alone_a_stale_epoch_writes(monkeypatch, breaks, store):
    finalize = PrimitiveBatches.finalize_batch

    def unfenced(steps, record, *arguments):
        return finalize(steps, replace(record, fence={}), *arguments)

    monkeypatch.setattr(PrimitiveBatches, "finalize_batch", unfenced)
    assert breaks("fence", store=store, rebalances=4, pause_rate=0.03)


@pytest.mark.long
def test_without_the_ledgers_lock_a_floor_is_passed(monkeypatch, breaks):
    monkeypatch.setattr(_Unit, "lock_creation", do_nothing)
    assert breaks("floor", store="transactions", theme="floors")


@pytest.mark.long
def test_without_the_ledgers_lock_half_written_batches_collide(monkeypatch, breaks):
    monkeypatch.setattr(_Unit, "lock_creation", do_nothing)
    assert breaks("stopped", store="primitives")


def test_without_the_command_lookup_a_copy_stops_the_ledger(monkeypatch, breaks):
    """The unique key on outcomes is the second line of defence."""
    monkeypatch.setattr(MemoryPrimitives, "get_outcomes", do_nothing)
    assert breaks("stopped")


def test_without_the_command_lookup_and_the_unique_key_a_copy_is_decided_again(monkeypatch, breaks):
    async def accept_all(_, outcomes):
        return len(outcomes)

    monkeypatch.setattr(MemoryPrimitives, "get_outcomes", do_nothing)
    monkeypatch.setattr(MemoryPrimitives, "save_outcomes", accept_all)
    assert breaks("once")


@pytest.mark.parametrize("kind", CHECKS)
def test_without_the_check_of_one_kind_of_fact_a_promise_breaks(monkeypatch, breaks, kind):
    duel, *promises = HARM_WITHOUT[kind]
    monkeypatch.setitem(CHECKS, kind, always_holds)
    assert breaks(*promises, store="batches", theme=duel)


def test_if_the_ledger_follows_a_clock_that_is_set_back_recorded_times_fall(monkeypatch, breaks):
    get_rules = MemoryRegisters.get_rules

    async def by_the_clock_alone(store):
        return replace(await get_rules(store), now=store._tables.clock())

    monkeypatch.setattr(MemoryRegisters, "get_rules", by_the_clock_alone)
    assert breaks("times", clock_falls=True)


def test_without_the_lower_bounds_a_floor_is_passed(monkeypatch, breaks):
    widen_bounds(monkeypatch, least=float("-inf"))
    assert breaks("floor", theme="floors")


@pytest.mark.long
def test_without_the_upper_bounds_a_funded_payment_is_refused(monkeypatch, breaks):
    widen_bounds(monkeypatch, most=float("inf"))
    assert breaks("grounds", theme="debit_and_credit")


@pytest.mark.long
def test_without_the_upper_bounds_a_balance_leaves_the_money_range(monkeypatch, breaks):
    widen_bounds(monkeypatch, most=float("inf"))
    assert breaks("range", theme="credits_past_the_range")


def test_without_the_quote_correction_a_rejection_tells_a_false_balance(monkeypatch, breaks):
    monkeypatch.setattr(BatchPlan, "writes_given", lambda plan, _: plan.writes)
    monkeypatch.setattr(BatchPlan, "outcomes_given", lambda plan, _: plan.outcomes)
    assert breaks("grounds", theme="debit_and_credit")


def test_without_the_quote_correction_in_the_receipt_a_command_has_two_outcomes(monkeypatch, breaks):
    monkeypatch.setattr(BatchPlan, "outcomes_given", lambda plan, _: plan.outcomes)
    assert breaks("receipts", theme="debit_and_credit")


def test_without_the_check_of_the_reservation_a_batch_spends_what_it_does_not_hold(monkeypatch, breaks):
    monkeypatch.setattr(batches, "_holds_inputs", always_holds)
    assert breaks("stopped", "double spend")


@pytest.mark.long
def test_if_half_written_batches_are_ignored_others_write_over_them(monkeypatch, breaks):
    finalize, roll_forward = PrimitiveBatches.finalize_batch.__code__, batches.roll_forward

    def only_in_recovery(unit):
        return do_nothing() if sys._getframe(1).f_code is finalize else roll_forward(unit)

    monkeypatch.setattr(batches, "roll_forward", only_in_recovery)
    assert breaks("once", "grounds", "floor", "freeze", "close", store="primitives", crash_rate=0.02)


@pytest.mark.long
def test_without_releases_funds_stay_reserved(monkeypatch, breaks):
    async def keep(*_):
        return 0

    monkeypatch.setattr(MemoryPrimitives, "release_postings", keep)
    assert breaks("leftovers", "progress", store="batches")


@pytest.mark.long
def test_without_takeovers_batches_are_left_pending(monkeypatch, breaks):
    async def leave(*_):
        return False

    monkeypatch.setattr(CommitPath, "_take_over", leave)
    assert breaks("recovery", "leftovers", store="batches")


def test_if_undoing_stops_at_the_first_reversal_a_failed_saga_leaves_money_moved(monkeypatch, breaks):
    follow = saga_parts.last_reversal

    def once_reversed_is_undone(transfer_id, draft):
        last, reversals = yield from follow(transfer_id, draft)
        return last, min(reversals, 1)

    for module in (saga, saga_parts):
        monkeypatch.setattr(module, "last_reversal", once_reversed_is_undone)
    assert breaks("sagas", theme="undoing", batch_size_max=1)


def test_if_one_cancelled_call_ends_its_batch_the_others_are_cancelled_too(monkeypatch, breaks):
    monkeypatch.setattr(sharing.SharedBatches, "_stop_if_abandoned", lambda shared: shared._task.cancel())
    assert breaks("cancellation", callers=2, tasks=4, cancel_rate=0.3)


def test_if_a_lane_never_leaves_the_queue_its_turn_outlives_it(monkeypatch, breaks):
    monkeypatch.setattr(Lane, "leave_queue", do_nothing)
    assert breaks("turns", store="batches", **CROWD, **CALM)
