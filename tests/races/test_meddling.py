"""What an operator does to the tables by hand leaves no money locked and no cause hidden."""

import asyncio

import pytest

from kuatia_stream import LedgerError
from tests.ledger.bank import ALICE, BOB
from tests.ledger.bank import pay as transfer
from tests.ledger.refusing import refusing_ledger
from tests.races.commands import codes, pay
from tests.races.holding import RESERVED


async def test_a_batch_whose_record_is_deleted_plans_again(arena):
    payer, payee = await arena.accounts(10, 0)

    async with arena.held(arena.first, RESERVED, [pay(payer, payee, 10)]) as held:
        await arena.connection.execute("DELETE FROM kuatia.pending_sagas")

    assert codes(await held) == ["committed"]


async def test_postings_whose_owner_and_record_are_gone_can_be_spent(arena):
    payer, payee = await arena.accounts(10, 0)
    async with arena.held(arena.first, RESERVED, [pay(payer, payee, 10)]) as held:
        held.cancel()
        await asyncio.wait([held])
    await arena.connection.execute("DELETE FROM kuatia.pending_sagas")

    assert codes(await arena.second.execute([pay(payer, payee, 7)])) == ["committed"]
    assert await arena.balances(payer, payee) == [3, 7]


async def test_a_triggers_overflow_is_not_taken_for_a_moved_balance(kuatia_database_url):
    async with refusing_ledger(kuatia_database_url, "bad", "22003") as (ledger, _):
        with pytest.raises(LedgerError, match="not today"):
            await ledger.commit(transfer(ALICE, BOB, 1), command_id="bad")
