"""Each kind of fact that SQL checks is made false between a plan and its finalize.

Each scenario runs twice: on the schema as it is, and with that one check taken out of its function.
"""

import asyncio
from dataclasses import replace

import pytest

from kuatia_core import (
    Account,
    AccountPolicy,
    Book,
    BookPolicy,
    Close,
    ClosePeriod,
    CommitEnvelope,
    Consolidate,
    CreateAccount,
    CreateBook,
    Envelope,
    Fenced,
    Freeze,
    InsufficientFunds,
    NewPosting,
    OverdraftExceeded,
    PostingId,
    PostingStatus,
    Reverse,
    ReverseMode,
    RunSaga,
)
from tests.races import payment_facts, register_facts  # noqa: F401 - they add to FACTS
from tests.races.arena import Arena
from tests.races.commands import BANK, USD, codes, deposit, new_id, pay
from tests.races.facts import FACTS, code_when_overtaken, fact, overtaken, remove_check
from tests.races.holding import PLANNED, RESERVED


def never(condition):
    return "broken_fact", condition, f"false AND {condition}"


NO_LOWER_BOUND = "move_balances", "coalesce(b.balance - b.held, 0) >= fact.least", "true"
NO_UPPER_BOUND = "move_balances", "coalesce(b.balance, 0) <= fact.most", "true"
NO_BOOKS = never("id = ANY(facts.absent_books)")
NO_TALLIES = "broken_fact", "count(*) <> fact.number OR coalesce(sum(value), 0) <> fact.total", "count(*) < 0"
FENCE = "NOT kuatia.pass_fence(fence_partitions, fence_epochs)"


async def live_values(arena, account):
    return [posting.value for posting in await arena.first.postings(account, USD, PostingStatus.ACTIVE)]


async def minting(arena, payee):
    """An envelope whose id is known before it commits."""
    pins = ((await arena.first.get_account(payee)).snapshot,)
    return Envelope((), (NewPosting(payee, USD, 10), NewPosting(BANK, USD, -10)), pins)


@fact(None, ("reserve", FENCE, "false"), right=0, wrong=1)
async def fence_at_reserve(arena):
    payer, payee = await arena.accounts(100, 0)
    fence = await arena.first.claim([0], "old")
    async with arena.held(arena.first, PLANNED, [pay(payer, payee, 30)], fence) as stale:
        await arena.second.claim([0], "new")
    with pytest.raises(Fenced):
        await stale
    return await arena.second.store.count_pending_sagas()


@fact(None, ("finalize", FENCE, "false"), right=(Fenced, [100]), wrong=(list, [70]))
async def fence_at_finalize(arena):
    payer, payee = await arena.accounts(100, 0)
    fence = await arena.first.claim([0], "old")
    async with arena.held(arena.first, RESERVED, [pay(payer, payee, 30)], fence) as stale:
        new_fence = await arena.second.claim([0], "new")
    [result] = await asyncio.gather(stale, return_exceptions=True)
    seen = type(result), await arena.balances(payer)
    await arena.second.recover(new_fence)
    return seen


async def spent_by_another(arena, keep_record):
    """The payer's balance ends as the plan saw it, so only the reservation can tell."""
    payer, payee = await arena.accounts(100, 0)
    async with arena.held(arena.first, RESERVED, [pay(payer, payee, 100)]) as held:
        [record] = await arena.second.store.list_pending_sagas()
        await arena.second.store.release_batch(record, keep_record=keep_record)
        await arena.second.execute([pay(payer, payee, 100), deposit(payer, 100)])
    assert codes(await held) == ["committed"]
    assert await arena.balances(payer, payee) == [0, 200]
    return await live_values(arena, payer)


@fact("reservation", ("write_own_rows", "spent_now < cardinality(inputs)", "false"), right=[], wrong=[100])
async def reservation_held(arena):
    return await spent_by_another(arena, keep_record=True)


@fact("reservation", ("finalize", "IF NOT FOUND THEN", "IF false THEN"), right=[], wrong=[100])
async def record_still_there(arena):
    return await spent_by_another(arena, keep_record=False)


_OUTCOMES_END = "ids, error, running, amount, subject)"
_VERSIONS = "WHERE array_remove(facts.versions, 0)"


@fact(
    "free_keys",
    ("write_own_rows", _OUTCOMES_END + ";", _OUTCOMES_END + " ON CONFLICT DO NOTHING;"),
    right=("command_id_reused", [0, 7]),
    wrong=("committed", [5, 7]),
)
async def written_key(arena):
    one, other = await arena.accounts(0, 0)
    code = await code_when_overtaken(arena, deposit(one, 5, "same"), deposit(other, 7, "same"))
    return code, await arena.balances(one, other)


@fact("free_keys", never("key = ANY(facts.free_keys)"), right="committed", wrong="posting_not_reversible")
async def unwritten_key(arena):
    """A refused reversal writes nothing under the key that says whether the transfer is reversed."""
    payer, payee = await arena.accounts(10, 0)
    paid, *_ = await arena.second.execute([pay(payer, payee, 10), pay(payee, BANK, 10), deposit(payee, 10)])
    by_value = Reverse(new_id(), paid.transfer_id, ReverseMode.VALUE)
    return await code_when_overtaken(arena, Reverse(new_id(), paid.transfer_id), by_value)


@fact(
    "versions",
    ("broken_fact", _VERSIONS, _VERSIONS.replace("WHERE", "WHERE 0 = ANY(facts.versions) AND")),
    right="account_frozen",
    wrong="committed",
)
async def version(arena):
    [account] = await arena.accounts(0)
    return await code_when_overtaken(arena, deposit(account, 10), Freeze(new_id(), account))


@fact(
    "versions",
    ("broken_fact", _VERSIONS, _VERSIONS.replace("WHERE", "WHERE 0 <> ALL(facts.versions) AND")),
    right="committed",
    wrong="account_not_found",
)
async def absent_account(arena):
    account = next(arena.ids)
    return await code_when_overtaken(arena, deposit(account, 10), CreateAccount(new_id(), Account(account)))


@fact("balances", NO_LOWER_BOUND, right=("overdraft_exceeded", [-51]), wrong=("committed", [-101]))
async def lower_bound(arena):
    [borrower] = await arena.accounts(0, policy=AccountPolicy.capped_overdraft(-100))
    code = await code_when_overtaken(arena, pay(borrower, BANK, 50), pay(borrower, BANK, 51))
    return code, await arena.balances(borrower)


@fact("balances", NO_UPPER_BOUND, right="committed", wrong="overflow")
async def upper_bound(arena):
    """The payer is at the bottom of the money range when the plan is made, and is then credited."""
    [payer] = await arena.accounts(0, policy=AccountPolicy.UNCAPPED_OVERDRAFT)
    rich, payee = await arena.accounts(0, 0)
    assert codes(await arena.second.execute([pay(payer, rich, arena.first.store.money.max)])) == ["committed"]
    return await code_when_overtaken(arena, pay(payer, payee, 5), deposit(payer, 5))


@fact("balances", NO_UPPER_BOUND, right="committed", wrong="insufficient_funds")
async def quoted_balance(arena):
    [payer] = await arena.accounts(10)
    return await code_when_overtaken(arena, pay(payer, BANK, 60), deposit(payer, 50))


@fact("balances", NO_UPPER_BOUND, right="committed", wrong="overdraft_exceeded")
async def quoted_overdraft(arena):
    [borrower] = await arena.accounts(0, policy=AccountPolicy.capped_overdraft(-100))
    return await code_when_overtaken(arena, pay(borrower, BANK, 101), deposit(borrower, 1))


@fact(
    "absent_transfers",
    never("id = ANY(facts.absent_transfers)"),
    right="committed",
    wrong="transfer_not_found",
)
async def absent_transfer(arena):
    envelope = await minting(arena, *await arena.accounts(0))
    return await code_when_overtaken(
        arena, Reverse(new_id(), envelope.id), CommitEnvelope(new_id(), envelope)
    )


@fact("absent_books", NO_BOOKS, right="committed", wrong="book_not_found")
async def absent_book(arena):
    command = deposit(*await arena.accounts(0), 10)
    command = replace(command, transfer=command.transfer._replace(book=7))
    return await code_when_overtaken(arena, command, CreateBook(new_id(), Book(7, "late")))


@fact("absent_books", NO_BOOKS, right="book_asset_not_allowed", wrong="committed")
async def absent_default_book(arena):
    strict = CreateBook(new_id(), Book(0, "euros only", BookPolicy([978])))
    return await code_when_overtaken(arena, deposit(*await arena.accounts(0), 10), strict)


_ABSENT_POSTINGS = "unnest(facts.absent_posting_transfers, facts.absent_posting_indexes)"
_LIVE_POSTINGS = "unnest(facts.live_posting_transfers, facts.live_posting_indexes)"
_NO_POSTINGS = "unnest('{}'::bytea[], '{}'::integer[])"


@fact(
    "absent_postings",
    ("broken_fact", _ABSENT_POSTINGS, _NO_POSTINGS),
    right="committed",
    wrong="posting_not_found",
)
async def absent_posting(arena):
    payer, payee = await arena.accounts(0, 0)
    minted = await minting(arena, payer)
    spending = Envelope((PostingId(minted.id, 0),), (NewPosting(payee, USD, 10),))
    return await code_when_overtaken(arena, *[CommitEnvelope(new_id(), each) for each in (spending, minted)])


@fact(
    "live_postings",
    ("broken_fact", _LIVE_POSTINGS, _NO_POSTINGS),
    right="committed",
    wrong="account_not_empty",
)
async def live_posting(arena):
    [account] = await arena.accounts(10)
    return await code_when_overtaken(arena, Close(new_id(), account), pay(account, BANK, 10))


@fact("tallies", NO_TALLIES, right="committed", wrong="insufficient_funds")
async def tally_of_a_short_system_account(arena):
    [payer] = await arena.accounts(10, policy=AccountPolicy.SYSTEM)
    return await code_when_overtaken(arena, pay(payer, BANK, 60), deposit(payer, 50))


@fact("tallies", NO_TALLIES, right=[7], wrong=[3, 4])
async def tally_of_a_consolidation(arena):
    [account] = await arena.accounts(1)
    await arena.second.execute([deposit(account, 2)])
    await overtaken(arena, Consolidate(new_id(), account, USD), deposit(account, 4))
    return sorted(await live_values(arena, account))


@fact(
    "emptied_accounts",
    ("broken_fact", "unnest(facts.emptied_accounts)", "unnest('{}'::bigint[])"),
    right="account_not_empty",
    wrong="committed",
)
async def emptied_account(arena):
    [account] = await arena.accounts(0)
    return await code_when_overtaken(arena, Close(new_id(), account), deposit(account, 10))


each_fact = pytest.mark.parametrize("fact", FACTS, ids=lambda fact: fact.scenario.__name__)


@each_fact
async def test_a_plan_whose_fact_no_longer_holds_is_not_written(arena, fact):
    assert await fact.scenario(arena) == fact.right
    assert arena.first.store.losses == ([fact.kind] if fact.kind else [])


@each_fact
async def test_without_its_check_the_plan_is_written_and_is_wrong(kuatia_database_url, fact):
    async with Arena.opened(kuatia_database_url) as arena:
        await remove_check(arena, *fact.removal)

        assert await fact.scenario(arena) == fact.wrong


@pytest.mark.parametrize(("is_checked", "code"), [(True, "overflow"), (False, "committed")])
async def test_only_its_upper_bound_keeps_a_128_bit_balance_in_range(kuatia_database_url, is_checked, code):
    """At 64 bits the column would refuse it too."""
    async with Arena.opened(kuatia_database_url, money_bits=128) as arena:
        if not is_checked:
            await remove_check(arena, *NO_UPPER_BOUND)
        [payee], half = await arena.accounts(0), arena.first.store.money.max // 2 + 1
        banks = await arena.accounts(0, 0, policy=AccountPolicy.EXTERNAL)

        assert (
            await code_when_overtaken(arena, *[deposit(payee, half, external=each) for each in banks]) == code
        )


async def test_a_credit_to_the_payer_or_the_payee_forces_no_second_plan(arena):
    payer, payee = await arena.accounts(100, 0)

    outcome = await overtaken(arena, pay(payer, payee, 100), deposit(payer, 5), deposit(payee, 7))

    assert (outcome.error, arena.first.store.losses) == (None, [])
    assert [entry.balance for entry in await arena.first.history(payer)] == [100, 105, 5]
    assert [entry.balance for entry in await arena.first.history(payee)] == [7, 107]


async def test_a_payment_at_the_closing_moment_is_not_planned_again(arena):
    payment = replace(deposit(*await arena.accounts(0), 5), effective_at=register_facts.MIDNIGHT_MS)

    outcome = await overtaken(arena, payment, ClosePeriod(new_id(), register_facts.MIDNIGHT_MS))

    assert (outcome.error, arena.first.store.losses) == (None, [])


async def assert_told(arena, command, outcome, rejection):
    """The receipt, the stored outcome and a copy's receipt agree, and one plan was enough."""
    stored, [again] = (
        await arena.second.get_outcome(command.command_id),
        await arena.second.execute([command]),
    )
    assert [each.error.to_json() for each in (outcome, stored, again)] == [rejection.to_json()] * 3
    assert arena.first.store.losses == []


@pytest.mark.parametrize("change", [49, -10])
async def test_a_short_payer_is_told_the_balance_that_it_has_when_the_rejection_is_stored(arena, change):
    [payer] = await arena.accounts(10)
    command = pay(payer, BANK, 60)

    outcome = await overtaken(
        arena, command, deposit(payer, change) if change > 0 else pay(payer, BANK, -change)
    )

    await assert_told(arena, command, outcome, InsufficientFunds(payer, USD, 10 + change, 60))


async def test_a_passed_floor_is_told_with_the_corrected_figure(arena):
    [borrower] = await arena.accounts(0, policy=AccountPolicy.capped_overdraft(-100))
    command = pay(borrower, BANK, 150)

    outcome = await overtaken(arena, command, deposit(borrower, 49))

    await assert_told(arena, command, outcome, OverdraftExceeded(borrower, USD, -100, -101))


async def test_a_failed_saga_is_told_the_corrected_figure_in_each_of_its_outcomes(arena):
    payer, payee = await arena.accounts(10, 0)
    command = RunSaga("flow", (deposit(payee, 5).transfer, pay(payer, payee, 60).transfer))

    outcome = await overtaken(arena, command, deposit(payer, 7))

    short = InsufficientFunds(payer, USD, 17, 60)
    await assert_told(arena, command, outcome, short)
    keys = [f"flow\x1f{step}" for step in ("1", "1.failed", "decision", "end")]
    assert [each.error for each in await arena.first.store.get_outcomes(keys)] == [short.to_json()] * 4
    assert await arena.balances(payer, payee) == [17, 0]
