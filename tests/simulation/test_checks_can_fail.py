"""Take one safeguard away, and some seed must show the harm that it prevents."""

from kuatia_core.planning.batch import BatchPlan
from kuatia_stream.ledger.commit_path import CommitPath
from kuatia_stream.ledger.finalize import FinalizeTransferStep
from kuatia_stream.store.memory.primitives import MemoryPrimitives
from kuatia_stream.store.memory.store import _Unit
from tests.simulation.simulate import simulate

SEEDS_MAX = 1500


def first_run_that_breaks(*promises):
    return next((run for run in map(simulate, range(SEEDS_MAX)) if run.broken_promise in promises), None)


async def do_nothing(*_):
    return []


def test_without_the_fence_a_stale_epoch_writes(monkeypatch):
    monkeypatch.setattr(_Unit, "check_fence", do_nothing)
    assert first_run_that_breaks("fence")


def test_without_the_fence_in_finalize_alone_a_stale_epoch_writes(monkeypatch):
    construct = FinalizeTransferStep.__init__

    def unfenced(step, *arguments, **options):
        construct(step, *arguments, **options)
        step._fence = {}

    monkeypatch.setattr(FinalizeTransferStep, "__init__", unfenced)
    assert first_run_that_breaks("fence")


def test_without_the_account_locks_a_floor_is_passed(monkeypatch):
    async def versions_only(unit, ids, names=()):
        await unit.lock("name", sorted(names))
        return {account.id: account.version for account in await unit.get_accounts(ids)}

    monkeypatch.setattr(_Unit, "lock_accounts", versions_only)
    assert first_run_that_breaks("floor")


def test_without_the_command_lookup_a_copy_stops_the_ledger(monkeypatch):
    """The unique key on outcomes is the second line of defence."""
    monkeypatch.setattr(MemoryPrimitives, "get_outcomes", do_nothing)
    assert first_run_that_breaks("stopped")


def test_without_the_command_lookup_and_the_unique_key_a_copy_is_decided_again(monkeypatch):
    async def accept_all(_, outcomes):
        return len(outcomes)

    monkeypatch.setattr(MemoryPrimitives, "get_outcomes", do_nothing)
    monkeypatch.setattr(MemoryPrimitives, "save_outcomes", accept_all)
    assert first_run_that_breaks("once")


def test_if_every_plan_stands_a_funded_payment_is_refused(monkeypatch):
    monkeypatch.setattr(BatchPlan, "stands", lambda *_: True)
    assert first_run_that_breaks("grounds")


def test_if_half_written_sagas_are_ignored_others_write_over_them(monkeypatch):
    monkeypatch.setattr(FinalizeTransferStep, "_refuse_unfinished", do_nothing)
    assert first_run_that_breaks("once", "grounds", "floor", "freeze", "close")


def test_without_releases_funds_stay_reserved(monkeypatch):
    async def keep(*_):
        return 0

    monkeypatch.setattr(MemoryPrimitives, "release_postings", keep)
    assert first_run_that_breaks("leftovers", "progress")


def test_without_takeovers_sagas_are_left_pending(monkeypatch):
    async def leave(*_):
        return False

    monkeypatch.setattr(CommitPath, "_take_over", leave)
    assert first_run_that_breaks("recovery", "leftovers")
