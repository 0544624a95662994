"""Thousands of refused commands that each name thousands of postings cost their sum, not their product."""

import cProfile

import pytest

from kuatia_core.planning.requests import Request
from kuatia_stream import (
    Commit,
    Consolidate,
    Envelope,
    NewPosting,
    PendingSaga,
    Reverse,
    ReverseMode,
)
from tests.ledger.bank import ALICE, BANK, BOB, CAPPED, FEES, NOBODY, USD, credit_many, pay
from tests.ledger.watched_store import counting_calls
from tests.stores import only_on_postgres

POSTINGS, COMMANDS = 4_900, 3_000
FUNCTION_CALLS_MAX = POSTINGS * COMMANDS // 5
STORE_CALLS_MAX = 40


def payments(payer, payee, least):
    """Of different amounts, so that no answer can be reused."""
    return [Commit(f"c-{n}", pay(payer, payee, least + n)) for n in range(COMMANDS)]


async def short_system_account(ledger):
    await credit_many(ledger, FEES, [1] * POSTINGS)
    return payments(FEES, BOB, POSTINGS + 1), "insufficient_funds"


async def frozen_payee(ledger):
    await credit_many(ledger, FEES, [1] * POSTINGS)
    await ledger.freeze(BOB)
    return payments(FEES, BOB, POSTINGS - COMMANDS), "account_frozen"


async def absent_payee(ledger):
    await credit_many(ledger, ALICE, [1] * POSTINGS)
    return payments(ALICE, NOBODY, POSTINGS - COMMANDS), "account_not_found"


async def passed_floor(ledger):
    await credit_many(ledger, CAPPED, [1] * POSTINGS)
    return payments(CAPPED, BOB, POSTINGS + 101), "overdraft_exceeded"


async def wide_transfer(ledger):
    creates = (*[NewPosting(ALICE, USD, 1)] * POSTINGS, NewPosting(BANK, USD, -POSTINGS))
    return (await ledger.commit_envelope(Envelope((), creates))).transfer_id


async def exact_reversals(ledger):
    wide = await wide_transfer(ledger)
    await ledger.freeze(ALICE)
    return [Reverse(f"c-{n}", wide) for n in range(COMMANDS)], "account_frozen"


async def value_reversals(ledger):
    wide = await wide_transfer(ledger)
    await ledger.commit(pay(ALICE, BOB, 1))
    return [Reverse(f"c-{n}", wide, ReverseMode.VALUE) for n in range(COMMANDS)], "insufficient_funds"


async def consolidations(ledger):
    await credit_many(ledger, ALICE, [1] * POSTINGS)
    await ledger.freeze(ALICE)
    return [Consolidate(f"c-{n}", ALICE, USD) for n in range(COMMANDS)], "account_frozen"


async def count_work(work):
    with cProfile.Profile(builtins=False) as profile:
        await work
    return sum(entry.callcount for entry in profile.getstats())


@only_on_postgres
@pytest.mark.parametrize("in_recovery", [False, True], ids=["first try", "recovery"])
@pytest.mark.parametrize(
    "prepare",
    [
        short_system_account,
        frozen_payee,
        absent_payee,
        passed_floor,
        exact_reversals,
        value_reversals,
        consolidations,
    ],
)
async def test_refused_commands_that_name_many_postings_take_little_work(ledger, prepare, in_recovery):
    commands, code = await prepare(ledger)
    counted, calls = counting_calls(ledger)
    if in_recovery:
        await ledger.store.save_saga(PendingSaga(7, requests=tuple(map(Request.of, commands))), 0)

    function_calls = await count_work(counted.recover() if in_recovery else counted.execute(commands))

    outcomes = await ledger.store.get_outcomes([command.command_id for command in commands])
    assert [outcome.error["code"] for outcome in outcomes] == [code] * COMMANDS
    assert function_calls < FUNCTION_CALLS_MAX
    assert calls.total() < STORE_CALLS_MAX
