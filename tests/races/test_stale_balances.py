"""A balance can be older than the rest of what a batch has read, or be moved from outside."""

import asyncpg

from kuatia_stream import Ledger
from tests.races.commands import codes, deposit, pay


async def test_a_balance_that_an_operator_touches_during_finalize_still_moves(arena, kuatia_database_url):
    [account] = await arena.accounts(10)
    operator = await asyncpg.connect(kuatia_database_url)
    async with operator.transaction():
        await operator.execute("UPDATE kuatia.balances SET balance = balance WHERE account = $1", account)
        credit = await arena.as_far_as_it_goes(arena.first, arena.first.execute([deposit(account, 100)]))
    await operator.close()

    assert codes(await credit) == ["committed"]
    assert await arena.balances(account) == [110]


async def test_funds_that_come_and_go_while_a_batch_is_planned_ahead_are_insufficient(arena, monkeypatch):
    payer, payee = await arena.accounts(10, 0)
    store, rivals = arena.first.store, [deposit(payer, 100), pay(payer, payee, 100)]
    reserve = store.reserve_batch

    async def let_a_rival_in(*arguments):
        if rivals:
            assert codes(await arena.second.execute([rivals.pop(0)])) == ["committed"]
        return await reserve(*arguments)

    monkeypatch.setattr(store, "reserve_batch", let_a_rival_in)

    outcomes = await Ledger(store, batch_size_max=1).execute([pay(payer, payee, 10), pay(payer, payee, 60)])

    assert codes(outcomes) == ["committed", "insufficient_funds"]
