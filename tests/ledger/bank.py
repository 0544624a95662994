"""The accounts that these tests share, and short ways to move and to count their money."""

from collections import Counter

from kuatia_stream import (
    Account,
    AccountPolicy,
    Commit,
    CreateAccount,
    Movement,
    PostingStatus,
    Transfer,
    TransferBuilder,
)

USD, EUR = 840, 978
ALICE, BOB, CAROL, CAPPED, UNCAPPED, FEES, BANK = 1, 2, 3, 4, 5, 6, 99
NOBODY = 404
FLOOR = -100
POLICIES = {
    ALICE: AccountPolicy.NO_OVERDRAFT,
    BOB: AccountPolicy.NO_OVERDRAFT,
    CAROL: AccountPolicy.NO_OVERDRAFT,
    CAPPED: AccountPolicy.capped_overdraft(FLOOR),
    UNCAPPED: AccountPolicy.UNCAPPED_OVERDRAFT,
    FEES: AccountPolicy.SYSTEM,
    BANK: AccountPolicy.EXTERNAL,
}


def pay(payer, payee, amount, asset=USD):
    return TransferBuilder().pay(payer, payee, asset, amount).build()


def deposit(account, amount, asset=USD):
    return TransferBuilder().deposit(account, asset, amount, BANK).build()


def withdraw(account, amount, asset=USD):
    return TransferBuilder().withdraw(account, asset, amount, BANK).build()


async def execute_all(ledger, commands):
    outcomes = await ledger.execute(commands)
    assert [outcome for outcome in outcomes if outcome.error] == []
    return outcomes


async def open_accounts(ledger):
    await execute_all(ledger, [CreateAccount(f"open-{id}", Account(id, p)) for id, p in POLICIES.items()])


async def credit_many(ledger, account, values):
    """One posting for each value, against the bank."""
    commands = []
    for start in range(0, len(values), 999):
        credits = [Movement(BANK, account, USD, value) for value in values[start : start + 999]]
        debt = Movement(BANK, BANK, USD, -sum(credit.amount for credit in credits))
        commands.append(Commit(f"credit-{account}-{start}", Transfer((debt, *credits))))
    await execute_all(ledger, commands)


async def balances(ledger, asset=USD):
    """Those of the shared accounts that are not zero."""
    found = await ledger.store.get_balances([(account, asset) for account in POLICIES])
    return {account: balance for (account, _), balance in found.items() if balance}


async def live_values(ledger, account, asset=USD):
    return [posting.value for posting in await ledger.postings(account, asset, PostingStatus.ACTIVE)]


async def transfers(ledger):
    return (await ledger.query_transfers(limit=10_000)).items


async def metadata_of(ledger, transfer_id):
    return dict((await ledger.get_transfer(transfer_id)).envelope.metadata)


def receipt_text(outcome):
    """All that a receipt says, but for `duplicate`, in a form that compares by value."""
    return (
        outcome.command_id,
        outcome.transfer_id,
        outcome.transfer_ids,
        outcome.error and outcome.error.to_json(),
    )


async def assert_sound(ledger):
    """Nothing is pending, each asset sums to zero, and balances, postings and events agree."""
    assert await ledger.store.list_pending_sagas() == []
    events = await ledger.get_events_since(0, 1_000_000)
    assert [event.seq for event in events] == list(range(1, len(events) + 1))
    logged, held, totals = Counter(), Counter(), Counter()
    for event in events:
        for account, asset, amount in event.deltas:
            logged[account, asset] += amount
            totals[asset] += amount
    for account in {account for account, _ in logged}:
        for posting in await ledger.store.get_postings_by_account(account):
            assert posting.reservation is None
            held[account, posting.asset] += posting.value if posting.status is PostingStatus.ACTIVE else 0
    assert await ledger.store.get_balances(logged) == dict(logged) == dict(held)
    assert not any(totals.values())
    on_hold = Counter(dict.fromkeys(logged, 0))
    for event in events:
        on_hold.update({(account, asset): amount for account, asset, amount in event.held_deltas})
    for holding, amount in on_hold.items():
        assert (await ledger.funds(*holding)).held == amount
