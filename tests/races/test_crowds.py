"""Many commands over four ledgers at once, dealt at random and left to fall as they will."""

import asyncio
import random
from collections import Counter

from kuatia_core import Account, AccountPolicy, CreateAccount
from tests.races.commands import codes, deposit, new_id, pay


async def test_fifty_payers_and_one_merchant(arena):
    merchant, *payers = await arena.accounts(0, *[30] * 50)
    outcomes = await arena.crowd([pay(payer, merchant, 10) for payer in payers * 3])
    assert set(codes(outcomes)) == {"committed"}
    assert await arena.balances(merchant, *payers) == [1500] + [0] * 50


async def test_a_to_b_against_b_to_a(arena):
    a, b = await arena.accounts(150, 200)
    outcomes = await arena.crowd([command for _ in range(50) for command in (pay(a, b, 3), pay(b, a, 4))])
    assert set(codes(outcomes)) == {"committed"}
    assert await arena.balances(a, b) == [200, 150]


async def test_many_debits_stop_exactly_at_one_capped_floor(arena):
    [borrower] = await arena.accounts(15, policy=AccountPolicy.capped_overdraft(-45))
    payees = await arena.accounts(*[0] * 100)
    outcomes = await arena.crowd([pay(borrower, payee, 1) for payee in payees])
    assert Counter(codes(outcomes)) == {"committed": 60, "overdraft_exceeded": 40}
    assert await arena.balances(borrower) == [-45]


async def test_batches_that_share_ids_and_new_accounts_in_any_order(arena):
    a, b = await arena.accounts(20, 0)
    commands = [pay(a, b, 1) for _ in range(20)]
    commands += [CreateAccount(new_id(), Account(next(arena.ids))) for _ in range(20)]
    outcomes = await arena.crowd(commands * 3)
    assert set(codes(outcomes)) == {"committed"}
    assert Counter(o.command_id for o in outcomes if not o.duplicate) == {c.command_id: 1 for c in commands}
    assert len({(outcome.command_id, outcome.transfer_id) for outcome in outcomes}) == len(commands)
    assert await arena.balances(a, b) == [0, 20]


async def test_readers_that_page_during_commits_skip_nothing(arena):
    """The payments share few accounts, so they commit side by side and out of the order they began in."""
    accounts = await arena.accounts(*[200] * 100)
    watched, reader = accounts[0], await arena.new_ledger()
    commands = [pay(*random.sample(accounts, 2), 1) for _ in range(130)]
    written = asyncio.Event()

    async def write():
        try:
            return await arena.crowd(commands + [deposit(watched, 1) for _ in range(20)])
        finally:
            written.set()

    async def follow_events():
        events = []
        while True:
            finished = written.is_set()
            page = await reader.get_events_since(events[-1].seq if events else 0, 50)
            events += page
            if finished and not page:
                return events

    async def follow_transfers(account):
        """The last page has no cursor, so it is read again until it is full."""
        transfers, cursor = [], None
        while True:
            finished = written.is_set()
            page = await reader.query_transfers(account, limit=2, cursor=cursor)
            if page.next_cursor or finished:
                transfers += [record.transfer_id for record in page.items]
                if not page.next_cursor:
                    return transfers
                cursor = page.next_cursor

    outcomes, events, everyones, own = await asyncio.gather(
        write(), follow_events(), follow_transfers(None), follow_transfers(watched)
    )
    assert set(codes(outcomes)) == {"committed"}
    assert [event.seq for event in events] == list(range(1, await reader.store.last_event_seq() + 1))
    assert everyones == [event.transfer_id for event in events if event.transfer_id]
    assert own == [e.transfer_id for e in events if any(delta.account == watched for delta in e.deltas)]
