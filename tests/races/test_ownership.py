"""Owners that are replaced, late or frozen."""

import pytest

from kuatia_core import Fenced
from tests.races.commands import codes, deposit, pay
from tests.races.holding import OWN_ROWS, PLANNED, RESERVED, WRITING


async def test_a_stale_epoch_cannot_reserve(arena):
    payer, payee = await arena.accounts(100, 0)
    fence = await arena.first.claim([0, 1], "old")
    async with arena.held(arena.first, PLANNED, [pay(payer, payee, 30)], fence) as stale:
        await arena.second.claim([1], "new")
    with pytest.raises(Fenced):
        await stale
    assert await arena.second.store.count_pending_sagas() == 0
    assert [posting.status for posting in await arena.second.postings(payer)] == ["active"]


async def test_a_stale_epoch_cannot_finalize_and_the_new_owner_does(arena):
    payer, payee = await arena.accounts(100, 0)
    command, fence = pay(payer, payee, 30), await arena.first.claim([0, 1], "old")
    async with arena.held(arena.first, RESERVED, [command], fence) as stale:
        new_fence = await arena.second.claim([1], "new")
    with pytest.raises(Fenced):
        await stale
    assert await arena.balances(payer, payee) == [100, 0]

    assert await arena.second.recover(new_fence) == 1
    [outcome] = await arena.second.execute([command], new_fence)
    assert (outcome.error, outcome.duplicate) == (None, True)
    assert await arena.balances(payer, payee) == [70, 30]


@pytest.mark.parametrize("moment", [OWN_ROWS, WRITING], ids=["own rows", "writing"])
async def test_a_claim_waits_for_a_transaction_that_has_passed_the_fence(arena, moment):
    payer, payee = await arena.accounts(100, 0)
    fence = await arena.first.claim([0], "old")
    async with arena.held(arena.first, moment, [pay(payer, payee, 30)], fence) as writing:
        claim = await arena.as_far_as_it_goes(arena.second, arena.second.claim([0], "new"))
        claimed_early = claim.done()
    assert codes(await writing) == ["committed"]
    assert await claim == {0: fence[0] + 1}
    assert not claimed_early


async def test_a_waiter_takes_over_a_lapsed_lease(arena):
    payer, payee = await arena.accounts(100, 0)
    slow = await arena.new_ledger(lease_ms=200)
    async with arena.held(slow, RESERVED, [pay(payer, payee, 30)]) as late:
        assert codes(await arena.second.execute([pay(payer, payee, 70)])) == ["committed"]
        assert await arena.balances(payer, payee) == [0, 100]
    [outcome] = await late
    assert (outcome.error, outcome.duplicate) == (None, True)
    assert await arena.balances(payer, payee) == [0, 100]


async def test_a_frozen_transaction_loses_its_locks_and_its_command_still_happens_once(arena):
    """Only a ledger that goes through the adapter has a transaction to be frozen in."""
    payer, payee = await arena.accounts(100, 0)
    frozen = await arena.new_ledger(idle_timeout_ms=1500, lease_ms=0, native=False)
    async with arena.held(frozen, WRITING, [pay(payer, payee, 30)]) as thawed:
        assert codes(await arena.second.execute([pay(payer, payee, 70)])) == ["committed"]
    [outcome] = await thawed
    assert (outcome.error, outcome.duplicate) == (None, True)
    assert await arena.balances(payer, payee) == [0, 100]


async def test_a_client_that_is_frozen_between_two_statements_holds_no_lock(arena):
    locks = """
        SELECT count(*) FROM pg_locks JOIN pg_stat_activity USING (pid)
        WHERE datname = current_database() AND backend_type = 'client backend' AND pid <> pg_backend_pid()
    """
    frozen = await arena.new_ledger(lease_ms=0)
    fence = await frozen.claim([0], "frozen")
    for moment in (PLANNED, RESERVED):
        payer, payee = await arena.accounts(100, 0)
        async with arena.held(frozen, moment, [pay(payer, payee, 30)], fence) as thawed:
            assert await arena.connection.fetchval(locks) == 0
            assert codes(await arena.second.execute([pay(payer, payee, 70)])) == ["committed"]
        [outcome] = await thawed
        assert (outcome.error, outcome.duplicate) == (None, moment is RESERVED)
        assert await arena.balances(payer, payee) == [0, 100]


async def test_a_commit_in_progress_leaves_no_gap_for_a_reader_to_skip(arena):
    a, b, c, d = await arena.accounts(10, 0, 10, 0)
    seq = await arena.first.store.last_event_seq()
    async with arena.held(arena.first, OWN_ROWS, [pay(a, b, 10)]) as began_first:
        [ended_first] = await arena.second.execute([pay(c, d, 10)])
        seen = await arena.second.get_events_since(seq)
    [ended_last] = await began_first
    seen += await arena.second.get_events_since(seen[-1].seq)
    expected = [ended_first.transfer_id, ended_last.transfer_id]
    assert [(event.seq, event.transfer_id) for event in seen] == list(enumerate(expected, start=seq + 1))
    assert [record.transfer_id for record in (await arena.second.query_transfers()).items[-2:]] == expected


async def test_pages_skip_nothing_of_a_batch_that_is_numbered_first_and_commits_last(arena):
    [account] = await arena.accounts(1)
    reader = await arena.new_ledger()

    async def rest_of(read, page):
        rows = [*page]
        while page.next_cursor:
            rows += (page := await read(account, limit=2, cursor=page.next_cursor))
        return rows

    async with arena.held(arena.first, OWN_ROWS, [deposit(account, 2)]) as overtaken:
        await arena.second.execute([deposit(account, 3), deposit(account, 4)])
        history = await reader.history(account, limit=2)
        transfers = await reader.query_transfers(account, limit=2)
        postings = await arena.as_far_as_it_goes(reader, reader.query_postings(account, limit=2))
    await overtaken

    entries = await rest_of(reader.history, history)
    assert [(entry.amount, entry.balance) for entry in entries] == [(1, 1), (3, 4), (4, 8), (2, 10)]
    assert await rest_of(reader.query_transfers, transfers) == [entry.transfer for entry in entries]
    assert sorted(each.value for each in await rest_of(reader.query_postings, await postings)) == [1, 2, 3, 4]
