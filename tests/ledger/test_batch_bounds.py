"""However much stored data its commands name, a batch reads only so much of it."""

import tracemalloc

import pytest

from kuatia_core.planning import bulky
from kuatia_stream import (
    Account,
    Book,
    BookPolicy,
    Close,
    Commit,
    CreateAccount,
    CreateBook,
    Envelope,
    Freeze,
    Ledger,
    NewPosting,
    Reverse,
    ReverseMode,
    Unfreeze,
)
from tests.ledger.bank import ALICE, BANK, BOB, USD, balances, deposit, execute_all
from tests.stores import only_on_postgres

MANY = range(1000, 1120)


@pytest.fixture(autouse=True)
def small_budget(monkeypatch):
    """What these tests call large counts about 10, so the third read of eight is the last."""
    monkeypatch.setattr(bulky, "_BULK_MAX", 200)


async def batches_of(ledger, commands):
    return [outcomes async for outcomes in ledger.execute_in_rounds(commands)]


@only_on_postgres
async def test_a_transfer_leaves_the_metadata_of_its_accounts_unread(ledger):
    metadata = {"scan": bytes(60_000)}
    await execute_all(ledger, [CreateAccount(f"a-{id}", Account(id, metadata=metadata)) for id in MANY])
    envelope = Envelope(creates=(NewPosting(BANK, USD, -len(MANY)), *[NewPosting(id, USD, 1) for id in MANY]))

    tracemalloc.start()
    try:
        receipt = await Ledger(ledger.store).commit_envelope(envelope)
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()

    assert peak < len(MANY) * len(metadata["scan"]) / 4
    pins = (await ledger.get_transfer(receipt.transfer_id)).envelope.account_snapshots
    assert pins[1:] == tuple(Account(id, metadata=metadata).snapshot for id in MANY)


@pytest.mark.parametrize("change", [Freeze, Unfreeze, Close])
async def test_a_batch_changes_only_so_many_large_accounts_and_each_keeps_its_metadata(ledger, change):
    accounts = [Account(id, metadata={"notes": b"%d" % id * 250}) for id in MANY]
    await execute_all(ledger, [CreateAccount(f"a-{account.id}", account) for account in accounts])

    batches = await batches_of(ledger, [change(f"c-{id}", id) for id in MANY])

    assert [*map(len, batches)] == [24] * 5
    changed = await ledger.store.get_accounts(MANY)
    assert [(each.version, each.metadata) for each in changed] == [(2, each.metadata) for each in accounts]


@pytest.mark.parametrize("mode", ReverseMode)
async def test_a_batch_reverses_only_so_many_large_transfers(ledger, mode):
    transfer = deposit(ALICE, 1)._replace(metadata=dict.fromkeys("abcdefg", b""))
    made = await execute_all(ledger, [Commit(f"d-{n}", transfer) for n in MANY])

    batches = await batches_of(ledger, [Reverse(f"r-{o.command_id}", o.transfer_id, mode) for o in made])

    assert [*map(len, batches)] == [24] * 5
    assert await balances(ledger) == {}


@pytest.mark.parametrize("order", [sorted, reversed])
async def test_a_batch_reads_only_so_many_large_books_and_each_still_binds(ledger, order):
    policies = [BookPolicy(range(USD, USD + 8), allowed_accounts={BANK, payee}) for payee in (ALICE, BOB)]
    await execute_all(ledger, [CreateBook(f"b-{id}", Book(id, "two", policies[id % 2])) for id in MANY])
    commands = [Commit(f"d-{id}", deposit(ALICE, 1)._replace(book=id)) for id in order(MANY)]

    batches = await batches_of(ledger, commands)

    assert [*map(len, batches)] == [24] * 5
    codes = [outcome.error and outcome.error.code for outcomes in batches for outcome in outcomes]
    assert codes == ["book_account_not_allowed" if id % 2 else None for id in order(MANY)]


async def test_small_ones_and_any_number_of_commits_to_one_large_book_share_a_batch(ledger):
    await ledger.create_book(Book(7, "large", BookPolicy(range(1000))))
    commits = [Commit(f"d-{n}", deposit(ALICE, 1)._replace(book=7)) for n in MANY]
    openings = [CreateAccount(f"a-{id}", Account(id)) for id in MANY]

    for commands in (commits + openings, [Freeze(f"f-{n}", BOB) for n in MANY]):
        assert len(await batches_of(ledger, commands)) == 1
