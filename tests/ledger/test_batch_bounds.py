"""However much stored data its commands name, a batch reads only so much of it."""

import tracemalloc

import pytest

from kuatia_core.planning import planner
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
    Unfreeze,
)
from tests.ledger.bank import ALICE, BANK, USD, balances, deposit, execute_all
from tests.stores import only_on_postgres

MANY = range(1000, 1120)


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
async def test_accounts_are_changed_fifty_at_a_time_and_keep_their_metadata(ledger, change):
    await execute_all(
        ledger, [CreateAccount(f"a-{id}", Account(id, metadata={"n": b"%d" % id})) for id in MANY]
    )

    batches = await batches_of(Ledger(ledger.store), [change(f"c-{id}", id) for id in MANY])

    assert [*map(len, batches)] == [50, 50, 20]
    changed = await ledger.store.get_accounts(MANY)
    assert [(each.version, each.metadata) for each in changed] == [(2, {"n": b"%d" % id}) for id in MANY]


async def test_transfers_are_reversed_fifty_at_a_time(ledger):
    made = await execute_all(ledger, [Commit(f"d-{n}", deposit(ALICE, 1)) for n in MANY])

    batches = await batches_of(ledger, [Reverse(f"r-{each.command_id}", each.transfer_id) for each in made])

    assert [*map(len, batches)] == [50, 50, 20]
    assert await balances(ledger) == {}


@pytest.mark.parametrize("order", [sorted, reversed])
async def test_a_batch_ends_once_its_books_are_large_enough_and_every_book_still_binds(
    ledger, monkeypatch, order
):
    monkeypatch.setattr(planner, "_BOOK_ENTRIES_MAX", 40)
    books = [Book(id, "two of us", BookPolicy(allowed_accounts={BANK, ALICE + id % 2})) for id in MANY]
    await execute_all(ledger, [CreateBook(f"b-{book.id}", book) for book in books])
    commands = [Commit(f"d-{id}", deposit(ALICE, 1)._replace(book=id)) for id in order(MANY)]

    batches = await batches_of(ledger, commands)

    assert 1 < max(map(len, batches)) <= 32
    codes = [outcome.error and outcome.error.code for outcomes in batches for outcome in outcomes]
    assert codes == ["book_account_not_allowed" if id % 2 else None for id in order(MANY)]
