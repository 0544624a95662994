"""The scenarios of test_facts.py for holds, refunds, sweeps and floors."""

from kuatia_core import (
    AccountPolicy,
    Capture,
    Close,
    InvariantBroken,
    PlaceHold,
    Refund,
    Reverse,
    ReverseMode,
    SetFloor,
    Sweep,
    Void,
)
from tests.races.commands import BANK, USD, deposit, new_id, pay
from tests.races.facts import code_when_overtaken, fact, overtaken

HELD_IGNORED = "move_balances", "b.balance - b.held", "b.balance"
HELD_UNCHECKED = "move_held", "NOT BETWEEN low AND high", "IS NULL"


def without(kind):
    return "broken_payment_fact", f"facts -> '{kind}'", "NULL::jsonb"


def hold(payer, amount):
    return PlaceHold(new_id(), pay(payer, BANK, amount).transfer)


async def borrower_with_a_hold(arena):
    [payer] = await arena.accounts(0, policy=AccountPolicy.UNCAPPED_OVERDRAFT)
    await arena.second.execute([placed := hold(payer, 10)])
    return payer, placed.command_id


@fact("balances", HELD_IGNORED, right="insufficient_funds", wrong="committed")
async def payment_against_a_new_hold(arena):
    [payer] = await arena.accounts(100)
    return await code_when_overtaken(arena, pay(payer, BANK, 50), hold(payer, 51))


@fact("balances", HELD_IGNORED, right="insufficient_funds", wrong="committed")
async def hold_against_a_new_hold(arena):
    [payer] = await arena.accounts(100)
    return await code_when_overtaken(arena, hold(payer, 50), hold(payer, 51))


@fact("held", HELD_UNCHECKED, right="committed", wrong="insufficient_funds")
async def refusal_for_a_hold_that_ends(arena):
    [payer] = await arena.accounts(100)
    await arena.second.execute([placed := hold(payer, 60)])
    return await code_when_overtaken(arena, pay(payer, BANK, 50), Void(new_id(), placed.command_id))


@fact("held", HELD_UNCHECKED, right="insufficient_funds", wrong="committed")
async def system_account_against_a_new_hold(arena):
    [payer] = await arena.accounts(100, policy=AccountPolicy.SYSTEM)
    return await code_when_overtaken(arena, pay(payer, BANK, 50), hold(payer, 51))


@fact(
    "hold_versions",
    ("write_holds", "AND h.version = new.stored", ""),
    right="hold_voided",
    wrong="events_once_per_hold_version",
)
async def written_hold(arena):
    _, hold_id = await borrower_with_a_hold(arena)
    try:
        return await code_when_overtaken(arena, Capture(new_id(), hold_id), Void(new_id(), hold_id))
    except InvariantBroken as stop:  # the log's own index is the last guard
        return str(stop).split('"')[1]


@fact("hold_versions", without("hold_versions"), right="committed", wrong="hold_not_found")
async def absent_hold(arena):
    placed = hold(*await arena.accounts(10), 10)
    return await code_when_overtaken(arena, Capture(new_id(), placed.command_id), placed)


@fact("open_holds", without("open_holds"), right="committed", wrong="account_has_holds")
async def open_hold(arena):
    payer, hold_id = await borrower_with_a_hold(arena)
    return await code_when_overtaken(arena, Close(new_id(), payer), Void(new_id(), hold_id))


@fact("unheld_accounts", without("unheld_accounts"), right="account_has_holds", wrong="committed")
async def unheld_account(arena):
    payer, payee = await arena.accounts(10, 0)
    return await code_when_overtaken(
        arena, Close(new_id(), payee), PlaceHold(new_id(), pay(payer, payee, 1).transfer)
    )


async def loan_that_was_spent(arena):
    """Paying it back takes no posting, so nothing but the count of refunds parts two of them."""
    payer, payee = await arena.accounts(0, 0, policy=AccountPolicy.UNCAPPED_OVERDRAFT)
    paid, _ = await arena.second.execute([pay(payer, payee, 10), pay(payee, BANK, 10)])
    return paid.transfer_id


@fact("refund_counts", without("refund_counts"), right="refund_exceeded", wrong="committed")
async def two_refunds(arena):
    paid = await loan_that_was_spent(arena)
    return await code_when_overtaken(arena, *[Refund(new_id(), transfer_id=paid, amount=6) for _ in range(2)])


@fact("refund_counts", without("refund_counts"), right="transfer_refunded", wrong="committed")
async def reversal_against_a_refund(arena):
    paid = await loan_that_was_spent(arena)
    rivals = Reverse(new_id(), paid, ReverseMode.VALUE), Refund(new_id(), transfer_id=paid, amount=1)
    return await code_when_overtaken(arena, *rivals)


@fact(
    "free_keys",
    ("broken_fact", "key = ANY(facts.free_keys)", "false"),
    right="refund_exceeded",
    wrong="committed",
)
async def refund_against_a_reversal(arena):
    paid = await loan_that_was_spent(arena)
    rivals = Refund(new_id(), transfer_id=paid, amount=1), Reverse(new_id(), paid, ReverseMode.VALUE)
    return await code_when_overtaken(arena, *rivals)


@fact("asset_counts", without("asset_counts"), right="overdraft_exceeded", wrong="committed")
async def floor_against_a_first_loan(arena):
    [borrower] = await arena.accounts(0, policy=AccountPolicy.capped_overdraft(-100))
    return await code_when_overtaken(arena, SetFloor(new_id(), borrower, -5), pay(borrower, BANK, 6))


@fact("balances", ("move_balances", "coalesce(b.balance, 0) <= fact.most", "true"), right=15, wrong=10)
async def sweep_against_a_credit(arena):
    [seller] = await arena.accounts(10)
    return (await overtaken(arena, Sweep(new_id(), seller, BANK, USD), deposit(seller, 5))).amount
