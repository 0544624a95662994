import asyncio
from dataclasses import replace

import pytest

from kuatia_stream import (
    AccountFrozen,
    AccountNotEmpty,
    Commit,
    CommitEnvelope,
    Envelope,
    Fenced,
    InMemoryStore,
    InsufficientFunds,
    Ledger,
    NewPosting,
    PostingStatus,
    SagaPhase,
)
from tests.ledger.bank import (
    ALICE,
    BANK,
    BOB,
    CAPPED,
    CAROL,
    FLOOR,
    USD,
    balances,
    deposit,
    open_accounts,
    pay,
)
from tests.ledger.watched_store import END_OF_UNIT, WatchedStore, crash_after
from tests.stores import only_in_memory

HOUR_MS = 3_600_000
ORDER = Commit("order", pay(ALICE, BOB, 30))
PAID = {ALICE: 70, BOB: 30, BANK: -100}


async def abandon_an_order(ledger, lease_ms, fence=None):
    """Leave Alice's only posting reserved by a saga whose owner has died."""
    await ledger.commit(deposit(ALICE, 100), command_id="fund")
    await crash_after(ledger.store, END_OF_UNIT, [ORDER], fence, lease_ms=lease_ms)


async def test_a_reserving_saga_is_written_ahead_and_run_again(ledger):
    await abandon_an_order(ledger, lease_ms=0)
    [saga] = await ledger.store.list_pending_sagas()
    [held] = await ledger.postings(ALICE)
    assert (saga.phase, saga.command_ids, saga.reserved) == (SagaPhase.RESERVING, ["order"], (held.id,))
    assert (held.status, held.reservation) == (PostingStatus.PENDING_INACTIVE, saga.reservation)
    assert await ledger.balance(ALICE, USD) == 100

    assert [await ledger.recover(), await ledger.recover()] == [1, 0]

    [outcome] = await ledger.execute([ORDER])
    assert (outcome.transfer_id, outcome.duplicate) == (saga.transfer_ids[0], True)
    assert await balances(ledger) == PAID


async def test_a_reserving_saga_may_now_be_rejected_and_gives_its_inputs_back(ledger):
    await abandon_an_order(ledger, lease_ms=HOUR_MS)
    await ledger.freeze(BOB)

    assert await ledger.recover(force=True) == 1

    assert isinstance((await ledger.get_outcome("order")).error, AccountFrozen)
    assert [posting.status for posting in await ledger.postings(ALICE)] == [PostingStatus.ACTIVE]


async def test_recovery_reads_the_stored_outcome_first(ledger):
    top_up = Commit("top-up", deposit(ALICE, 100))
    await crash_after(ledger.store, END_OF_UNIT, [top_up], lease_ms=HOUR_MS)
    await ledger.execute([top_up])

    await ledger.recover(force=True)

    assert await ledger.balance(ALICE, USD) == 100


async def test_a_finalizing_saga_is_rolled_forward_without_validating(ledger):
    # Only a store without transactions ever shows such a record, so one of those makes it.
    twin = Ledger(InMemoryStore())
    await open_accounts(twin)
    for each in (ledger, twin):
        await each.commit(deposit(ALICE, 100), command_id="fund")
    await crash_after(twin.store, "deactivate_postings", [ORDER], lease_ms=HOUR_MS)
    [saga] = await twin.store.list_pending_sagas()
    assert saga.phase is SagaPhase.FINALIZING
    await ledger.store.reserve_postings(saga.reserved, saga.reservation)
    await ledger.store.save_saga(saga, HOUR_MS)
    await ledger.store.append_account_version(replace(await ledger.get_account(BOB), version=2, flags=1))

    assert await ledger.recover() == 1

    assert (await ledger.get_outcome("order")).transfer_id == saga.transfer_ids[0]
    assert await balances(ledger) == PAID


@only_in_memory
async def test_a_finalizing_saga_is_finished_before_anything_is_validated_against_its_accounts(ledger):
    await crash_after(ledger.store, "deactivate_postings", [Commit("loan", pay(CAPPED, BOB, -FLOOR))])

    [second_loan] = await ledger.execute([Commit("second loan", pay(CAPPED, CAROL, 1))])

    assert second_loan.error.code == "overdraft_exceeded"
    assert await balances(ledger) == {CAPPED: FLOOR, BOB: -FLOOR}


async def test_a_live_saga_is_left_alone_until_one_of_its_partitions_is_claimed(ledger):
    first = await ledger.claim([0, 1], "first")
    await abandon_an_order(ledger, HOUR_MS, first)

    assert await ledger.recover() == 0
    assert await ledger.recover(first) == 0
    assert await ledger.recover(await ledger.claim([2], "second")) == 0
    assert await ledger.recover(await ledger.claim([1], "second")) == 1

    assert await balances(ledger) == PAID


async def test_a_fenced_ledger_writes_nothing(ledger):
    await ledger.commit(deposit(ALICE, 100))
    stale = await ledger.claim([0], "first")
    current = await ledger.claim([0], "second")

    with pytest.raises(Fenced):
        await ledger.execute([ORDER], stale)

    assert await ledger.store.list_pending_sagas() == []
    assert not (await ledger.execute([ORDER], current))[0].duplicate


async def test_a_claim_between_the_two_steps_stops_the_second(ledger):
    await ledger.commit(deposit(ALICE, 100))
    claims = [await ledger.claim([0], "first")]

    async def after(name):
        if name == END_OF_UNIT:
            claims.append(await ledger.claim([0], "second"))

    with pytest.raises(Fenced):
        await Ledger(WatchedStore(ledger.store, after), lease_ms=HOUR_MS).execute([ORDER], claims[0])

    assert await ledger.get_outcome("order") is None
    assert await ledger.recover(claims[-1]) == 1
    assert await balances(ledger) == PAID


async def waiting_commit(ledger, transfer):
    """A task that has met a reservation, and is looking for its end."""
    looked = asyncio.Event()

    async def after(name):
        if name == "list_saga_heads":
            looked.set()

    task = asyncio.create_task(Ledger(WatchedStore(ledger.store, after)).commit(transfer))
    await looked.wait()
    assert not task.done()
    return task


async def test_reserved_funds_are_waited_for_and_used_if_they_come_back(ledger):
    await abandon_an_order(ledger, lease_ms=HOUR_MS)
    waiting = await waiting_commit(ledger, pay(ALICE, CAROL, 100))
    with pytest.raises(AccountNotEmpty):
        await ledger.close(ALICE)

    await ledger.freeze(BOB)
    await ledger.recover(force=True)

    await waiting
    assert await balances(ledger) == {CAROL: 100, BANK: -100}


async def test_reserved_funds_are_missing_only_once_they_are_spent(ledger):
    await abandon_an_order(ledger, lease_ms=HOUR_MS)
    waiting = await waiting_commit(ledger, pay(ALICE, CAROL, 100))

    await ledger.recover(force=True)

    with pytest.raises(InsufficientFunds, match="holds 70 "):
        await waiting


async def test_a_commit_that_waits_finishes_the_saga_whose_lease_runs_out(ledger):
    await abandon_an_order(ledger, lease_ms=100)

    await ledger.commit(pay(ALICE, CAROL, 70))

    assert await balances(ledger) == {BOB: 30, CAROL: 70, BANK: -100}


@only_in_memory
async def test_a_dying_commit_is_finished_before_an_account_that_it_only_pins_can_change(ledger):
    pin = (await ledger.get_account(BOB)).snapshot
    envelope = Envelope((), (NewPosting(BANK, USD, -5), NewPosting(ALICE, USD, 5)), (pin,))
    await crash_after(ledger.store, "deactivate_postings", [CommitEnvelope("pinned", envelope)])

    await ledger.freeze(BOB)

    assert [event.transfer_id for event in (await ledger.get_events_since(0))[-2:]] == [envelope.id, None]
