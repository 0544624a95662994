"""However much stored data its commands name, a batch reads only so much of it."""

import tracemalloc

import pytest

from kuatia_core.planning import handler, planner, working_set
from kuatia_stream import (
    Account,
    Book,
    BookPolicy,
    Close,
    Commit,
    Consolidate,
    CreateAccount,
    CreateBook,
    Envelope,
    Freeze,
    Ledger,
    NewPosting,
    Reverse,
    ReverseMode,
    RunSaga,
    Unfreeze,
)
from tests.ledger.bank import ALICE, BANK, BOB, USD, balances, credit_many, deposit, execute_all, pay
from tests.ledger.watched_store import counting_calls
from tests.stores import only_on_postgres

MANY = range(1000, 1120)
LARGE_BYTES, BUDGET_BYTES = 1000, 20_000


@pytest.fixture(autouse=True)
def small_budget(monkeypatch):
    monkeypatch.setattr(working_set, "BULK_BYTES_MAX", BUDGET_BYTES)


@pytest.fixture
def little_work(monkeypatch):
    for module in (handler, planner):
        monkeypatch.setattr(module, "WORK_MAX", 1000)


def assert_each_fills_the_budget(batches):
    """Each has a little over `LARGE_BYTES`. The adapter reads eight at a time, so it may stop at 24."""
    sizes = [*map(len, batches)]
    assert sum(sizes) == len(MANY)
    assert max(sizes) <= 24
    assert min(sizes[:-1]) >= 12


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

    assert_each_fills_the_budget(batches)
    changed = await ledger.store.get_accounts(MANY)
    assert [(each.version, each.metadata) for each in changed] == [(2, each.metadata) for each in accounts]


@pytest.mark.parametrize("mode", ReverseMode)
async def test_a_batch_reverses_only_so_many_large_transfers(ledger, mode):
    transfer = deposit(ALICE, 1)._replace(metadata={"notes": bytes(LARGE_BYTES)})
    made = await execute_all(ledger, [Commit(f"d-{n}", transfer) for n in MANY])

    batches = await batches_of(ledger, [Reverse(f"r-{o.command_id}", o.transfer_id, mode) for o in made])

    assert_each_fills_the_budget(batches)
    assert await balances(ledger) == {}


@pytest.mark.parametrize("order", [sorted, reversed])
async def test_a_batch_reads_only_so_many_large_books_and_each_still_binds(ledger, order):
    assets = range(USD, USD + LARGE_BYTES // 8)
    policies = [BookPolicy(assets, allowed_accounts={BANK, payee}) for payee in (ALICE, BOB)]
    await execute_all(ledger, [CreateBook(f"b-{id}", Book(id, "two", policies[id % 2])) for id in MANY])
    commands = [Commit(f"d-{id}", deposit(ALICE, 1)._replace(book=id)) for id in order(MANY)]

    batches = await batches_of(ledger, commands)

    assert_each_fills_the_budget(batches)
    codes = [outcome.error and outcome.error.code for outcomes in batches for outcome in outcomes]
    assert codes == ["book_account_not_allowed" if id % 2 else None for id in order(MANY)]


async def test_small_ones_and_any_number_of_commits_to_one_large_book_share_a_batch(ledger):
    await ledger.create_book(Book(7, "large", BookPolicy(range(BUDGET_BYTES // 4))))
    commits = [Commit(f"d-{n}", deposit(ALICE, 1)._replace(book=7)) for n in MANY]
    openings = [CreateAccount(f"a-{id}", Account(id)) for id in MANY]

    for commands in (commits + openings, [Freeze(f"f-{n}", BOB) for n in MANY]):
        assert len(await batches_of(ledger, commands)) == 1


@pytest.mark.usefixtures("little_work")
async def test_a_batch_looks_at_only_so_many_postings(ledger):
    """A deposit between two refusals may have changed the answer, so each is worked out anew."""
    await credit_many(ledger, ALICE, [1] * 200)
    await ledger.freeze(ALICE)
    pairs = [(Consolidate(f"c-{n}", ALICE, USD), Commit(f"d-{n}", deposit(BOB, 1))) for n in range(20)]

    batches = await batches_of(ledger, [command for pair in pairs for command in pair])

    assert max(map(len, batches)) <= 2 * 1000 // 200
    codes = [outcome.error and outcome.error.code for outcomes in batches for outcome in outcomes]
    assert codes == ["account_frozen", None] * 20


@pytest.mark.usefixtures("little_work")
async def test_a_saga_that_is_too_much_work_for_one_batch_goes_on_in_the_next(ledger):
    await credit_many(ledger, ALICE, [1] * 1800)
    counted, calls = counting_calls(ledger)

    [outcome] = await counted.execute([RunSaga("flow", (pay(ALICE, BOB, 300),) * 6)])

    assert len(outcome.transfer_ids) == 6
    assert calls["finalize_batch"] >= 3
    assert await balances(ledger) == {BOB: 1800, BANK: -1800}
