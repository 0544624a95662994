"""A batch that keeps losing still ends, while its rivals go on without pause."""

import asyncio
import random
from collections import Counter

import pytest

from kuatia_core import AccountPolicy, Consolidate
from tests.deployment import wait_until
from tests.races.commands import BANK, USD, codes, deposit, new_id, pay

CALLS_EACH = 6
LOSSES_MAX = 10


async def test_eight_workers_and_a_library_caller_fight_over_three_accounts_and_none_is_starved(arena):
    accounts = await arena.accounts(40, 40) + await arena.accounts(
        0, policy=AccountPolicy.capped_overdraft(-30)
    )
    ledgers = [await arena.new_ledger() for _ in range(9)]
    fences = [await ledger.claim([number], f"worker {number}") for number, ledger in enumerate(ledgers[:8])]
    calls, losses, seen, moved = Counter(), [], Counter(), Counter()

    async def fight(number, ledger, fence):
        """Nobody stops before the slowest is through, so none gets through for want of rivals."""
        dice = random.Random(number)
        while min(calls[each] for each in range(len(ledgers))) < CALLS_EACH:
            payments = [(*dice.sample(accounts, 2), dice.randint(1, 40)) for _ in range(5 if fence else 1)]
            ledger.store.losses.clear()
            verdicts = codes(await ledger.execute([pay(*payment) for payment in payments], fence))
            losses.append(len(ledger.store.losses))
            seen.update(verdicts)
            for (payer, payee, amount), verdict in zip(payments, verdicts, strict=True):
                moved.update({payer: -amount, payee: amount} if verdict == "committed" else {})
            calls[number] += 1
            assert calls[number] <= 8 * CALLS_EACH, calls

    async with asyncio.TaskGroup() as fighters:
        for number, (ledger, fence) in enumerate(zip(ledgers, [*fences, None], strict=True)):
            fighters.create_task(fight(number, ledger, fence))

    assert 0 < max(losses) <= LOSSES_MAX
    assert set(seen) == {"committed", "insufficient_funds", "overdraft_exceeded"}
    for account, opening, floor in zip(accounts, (40, 40, 0), (0, 0, -30), strict=True):
        statement = [entry.balance for entry in await arena.first.history(account, limit=10_000)]
        assert min(statement) >= floor
        assert statement[-1] == opening + moved[account]


@pytest.mark.parametrize(
    ("command_for", "code"),
    [
        (lambda account: Consolidate(new_id(), account, USD), "committed"),
        (lambda account: pay(account, BANK, 10**9), "insufficient_funds"),
    ],
    ids=["consolidate", "short system account"],
)
async def test_a_command_that_counts_an_accounts_postings_ends_though_credits_never_pause(
    arena, command_for, code
):
    [account] = await arena.accounts(1, policy=AccountPolicy.SYSTEM)
    store, credited = arena.first.store, asyncio.Event()
    finalize = store.finalize_batch

    async def credit_without_pause():
        while not counting.done():
            assert codes(await arena.second.execute([deposit(account, 1)])) == ["committed"]
            credited.set()

    async def finalize_once_a_credit_has_landed_or_has_to_wait(*arguments):
        credited.clear()
        looks = arena.second.store.looks
        await wait_until(lambda: credited.is_set() or arena.second.store.looks > looks, interval_s=0.002)
        return await finalize(*arguments)

    store.finalize_batch = finalize_once_a_credit_has_landed_or_has_to_wait
    counting = asyncio.create_task(arena.first.execute([command_for(account)]))
    await credit_without_pause()

    assert codes(await counting) == [code]
    assert 2 <= len(store.losses) <= LOSSES_MAX
    assert set(store.losses) == {"tallies"}
