import asyncio
from contextlib import suppress
from itertools import count

import pytest

from kuatia_stream import AccountFrozen, Commit, CompensationFailed, InsufficientFunds, Ledger, RunSaga
from tests.ledger.bank import ALICE, BANK, BOB, USD, balances, deposit, pay, receipt_text, transfers, withdraw
from tests.ledger.watched_store import END_OF_UNIT, Crash, FailAt, WatchedStore

HOUR_MS = 3_600_000


def flow(command_id, withdrawn, asset=USD):
    """Deposit 100 and pay 60 on. A withdrawal of more than that fails."""
    steps = (deposit(ALICE, 100, asset), pay(ALICE, BOB, 60, asset), withdraw(BOB, withdrawn, asset))
    return RunSaga(command_id, steps)


async def test_a_saga_lists_its_transfers_and_keeps_its_place_among_other_commands(ledger):
    commands = [Commit("early", pay(BOB, ALICE, 50)), flow("flow", 10), Commit("late", pay(BOB, ALICE, 50))]

    early, saga, late = await ledger.execute(commands)

    assert isinstance(early.error, InsufficientFunds)
    assert (saga.error, saga.transfer_id, saga.duplicate) == (None, None, False)
    assert [*saga.transfer_ids, late.transfer_id] == [
        record.transfer_id for record in await transfers(ledger)
    ]


async def test_the_receipt_of_a_failed_saga_is_its_step_s_rejection(ledger):
    [outcome] = await ledger.execute([flow("flow", 61)])

    assert outcome.error.to_json() == InsufficientFunds(BOB, USD, 60, 61).to_json()
    assert not outcome.transfer_ids
    assert await balances(ledger) == {}


async def test_a_refused_reversal_is_final_and_lists_what_stands(ledger):
    async def freeze_bob_once_he_is_paid(name):
        if name == END_OF_UNIT and await ledger.balance(BOB, USD):
            await ledger.freeze(BOB, command_id="freeze")

    watched = Ledger(WatchedStore(ledger.store, freeze_bob_once_he_is_paid), batch_size_max=1)
    [outcome] = await watched.execute([flow("flow", 10)])
    await ledger.unfreeze(BOB)
    [again] = await ledger.execute([flow("flow", 10)])

    assert receipt_text(again) == receipt_text(outcome)
    assert isinstance(again.error, CompensationFailed)
    assert (type(again.error.original), type(again.error.compensation)) == (AccountFrozen, AccountFrozen)
    standing = tuple(record.transfer_id for record in await transfers(ledger))
    assert again.transfer_ids == again.error.transfer_ids == standing
    assert await balances(ledger) == {ALICE: 40, BOB: 60, BANK: -100}


FORWARD = (10, None, {ALICE: [100, 40], BOB: [60, 50]})
COMPENSATING = (61, "insufficient_funds", {ALICE: [100, 40, 100, 0], BOB: [60, 0]})
EITHER_WAY = pytest.mark.parametrize(
    ("withdrawn", "code", "statements"), [FORWARD, COMPENSATING], ids=["forward", "compensating"]
)
IN_ANY_BATCHES = pytest.mark.parametrize("size", [1, 2000], ids=["a batch for each part", "one batch"])


async def running_balances(ledger, asset):
    return {who: [entry.balance for entry in await ledger.history(who, asset)] for who in (ALICE, BOB)}


@EITHER_WAY
@IN_ANY_BATCHES
async def test_a_crash_after_any_store_call_repeats_no_step(ledger, withdrawn, code, statements, size):
    # A statement that is cut short leaves nothing, so there one crash stands for all those within it.
    names = {END_OF_UNIT} if ledger.store.atomic else None
    fence = await ledger.claim([0], "first")

    for number in count():
        command, crash = flow(f"flow-{number}", withdrawn, asset=number), FailAt(number, names=names)
        doomed = Ledger(WatchedStore(ledger.store, crash), batch_size_max=size, lease_ms=HOUR_MS)
        with suppress(Crash):
            await doomed.execute([command], fence)

        fence = await ledger.claim([0], "next")
        await ledger.recover(fence)
        [outcome] = await ledger.execute([command], fence)

        assert (outcome.error and outcome.error.code) == code, number
        assert await running_balances(ledger, number) == statements, number
        assert len(outcome.transfer_ids or ()) == (0 if code else 3)
        if not crash.fired:
            break
    assert number >= (12 if size == 1 else 2)


@EITHER_WAY
@IN_ANY_BATCHES
async def test_two_copies_at_once_take_each_step_once(ledger, withdrawn, code, statements, size):
    def copy():
        yielding = WatchedStore(ledger.store, lambda _: asyncio.sleep(0))
        return Ledger(yielding, batch_size_max=size).execute([flow("flow", withdrawn)])

    [one], [other] = await asyncio.gather(copy(), copy())

    assert receipt_text(one) == receipt_text(other)
    assert (one.error and one.error.code) == code
    assert await running_balances(ledger, USD) == statements


async def test_a_fault_of_the_process_is_never_a_saga_s_outcome(ledger):
    short_of_memory = WatchedStore(ledger.store, FailAt(0, MemoryError, names={"read_batch"}))
    with pytest.raises(MemoryError):
        await Ledger(short_of_memory).execute([flow("flow", 10)])

    [outcome] = await ledger.execute([flow("flow", 10)])

    assert outcome.error is None
    assert await balances(ledger) == {ALICE: 40, BOB: 50, BANK: -90}
