import asyncio

import pytest

from kuatia_core import (
    Account,
    AccountPolicy,
    Asset,
    Book,
    BookPolicy,
    Commit,
    Consolidate,
    CreateAccount,
    CreateAsset,
    CreateBook,
    Freeze,
    Movement,
    Transfer,
    TransferBuilder,
    Unfreeze,
)
from kuatia_core.limits import POSTINGS_MAX
from kuatia_stream import (
    DepositMovementStep,
    InsufficientFunds,
    Ledger,
    LedgerCtx,
    PayMovementStep,
    PostgresStore,
    Saga,
)
from kuatia_stream.audit import audit
from kuatia_stream.store.adapter import PrimitiveBatches, batches_of
from tests.audit import rich_ledger
from tests.audit.rich_ledger import run, sign

USD, OUTSIDE = 840, 99


@pytest.fixture
async def store(kuatia_database_url):
    await PostgresStore.migrate(kuatia_database_url)
    async with await PostgresStore.connect(kuatia_database_url) as connected:
        yield connected


@pytest.fixture
async def ledger(store):
    ledger = Ledger(store)
    accounts = [
        Account(1, AccountPolicy.UNCAPPED_OVERDRAFT),
        Account(2),
        Account(OUTSIDE, AccountPolicy.EXTERNAL),
    ]
    await ledger.execute([CreateAccount(f"open-{account.id}", account) for account in accounts])
    return ledger


async def test_an_empty_ledger_is_clean(store):
    report = await audit(store)

    assert (report.faults, report.transfers, report.events) == ((), 0, 0)


async def test_commits_during_an_audit_are_not_taken_for_faults(store, ledger):
    stop = asyncio.Event()

    async def keep_writing(name, command):
        count = 0
        while not stop.is_set():
            count += 1
            await ledger.execute([command(f"{name}-{count}", count)])

    payment = TransferBuilder().pay(1, 2, USD, 3).build()
    refund = TransferBuilder().pay(2, 1, USD, 2).build()
    writers = asyncio.gather(
        keep_writing("pay", lambda name, _: Commit(name, payment)),
        keep_writing("refund", lambda name, _: Commit(name, refund)),
        keep_writing("flip", lambda name, count: (Unfreeze if count % 4 else Freeze)(name, 2)),
    )
    sizes = set()
    try:
        while len(sizes) < 5 and not writers.done():
            checkpoint = await sign(store)
            report = await audit(store)
            assert report.faults == (await audit(store, since=checkpoint)).faults == ()
            sizes.add(report.transfers)
    finally:
        stop.set()
        await writers


async def test_a_merge_that_only_prepares_for_its_command_is_sound(store, ledger):
    credits = TransferBuilder()
    for _ in range(POSTINGS_MAX // 5):
        credits.pay(1, 2, USD, 1)
    await ledger.execute([Commit(f"credits-{number}", credits.build()) for number in range(6)])
    everything = TransferBuilder().withdraw(2, USD, await ledger.balance(2, USD), OUTSIDE).build()

    [outcome] = await ledger.execute([Commit("cash-out", everything)])
    report = await audit(store)

    assert outcome.error is None
    assert report.transfers > 7
    assert report.faults == ()


async def test_a_librarys_saga_that_was_compensated_is_sound(store, ledger):
    steps = [
        DepositMovementStep(2, USD, 100, OUTSIDE),
        PayMovementStep(2, 1, USD, 60),
        PayMovementStep(2, 1, USD, 60),
    ]
    with pytest.raises(InsufficientFunds):
        await Saga(steps).run(LedgerCtx(ledger, "flow"))

    report = await audit(store)

    assert (report.faults, report.transfers) == ((), 4)


async def test_a_role_that_may_only_read_can_audit(kuatia_database_url, ledger):
    url = f"{kuatia_database_url}{'&' if '?' in kuatia_database_url else '?'}role=pg_read_all_data"
    async with await PostgresStore.connect(url) as reader:
        async with reader.snapshot() as connection:
            assert await connection.fetchval("SELECT current_user") == "pg_read_all_data"

        assert (await audit(reader)).accounts == 3


async def test_commands_are_recognised_however_they_mix_names_and_ids(store, ledger):
    await run(
        ledger, CreateAsset("usd", Asset(USD, "USD", 2)), CreateAccount("open", Account(7, name="shop"))
    )
    spellings = [Movement(1, payee, asset, 5) for payee in (7, "shop") for asset in (USD, "USD")]
    own = Movement(2, 2, USD, 0)
    transfers = [(each,) for each in spellings] + [spellings, spellings * 2, (own,), (spellings[1], own, own)]
    await run(
        ledger,
        *(Commit(f"pay-{number}", Transfer(tuple(each))) for number, each in enumerate(transfers)),
        CreateBook("book", Book(1, "mixed", BookPolicy(["USD", 5], 0, [7, "shop", 2]))),
        Consolidate("merge", "shop", USD),
        Consolidate("merge-what-nobody-has", "shop", 123_456),
    )

    assert (await audit(store)).faults == ()


async def test_a_book_that_the_stores_primitive_made_needs_no_command(store, ledger):
    await store.create_book(Book(1, "direct"))
    await run(ledger, Consolidate("merge-nothing", 2, 5))

    assert (await audit(store)).faults == ()


async def test_a_saga_that_has_stopped_half_way_is_sound(store, ledger):
    async def crash(_):
        raise ConnectionError

    steps = [DepositMovementStep(2, USD, 100, OUTSIDE), PayMovementStep(2, 1, USD, 60)]
    with pytest.raises(ConnectionError):
        await Saga(steps).run(LedgerCtx(ledger, "flow"), crash)
    await LedgerCtx(ledger, "without-a-saga").commit(TransferBuilder().pay(1, 2, USD, 3).build())

    report = await audit(store)

    assert (report.faults, report.transfers) == ((), 2)


async def test_a_ledger_that_was_written_through_the_adapter_is_sound(kuatia_database_url, monkeypatch):
    class Watched(PostgresStore):
        """Overriding a primitive makes the ledger use the adapter."""

        async def save_outcomes(self, outcomes):
            return await super().save_outcomes(outcomes)

    monkeypatch.setattr(rich_ledger, "PostgresStore", Watched)
    checkpoint = await rich_ledger.fill(kuatia_database_url)

    async with await Watched.connect(kuatia_database_url) as store:
        assert isinstance(batches_of(store), PrimitiveBatches)
        assert (await audit(store)).faults == ()
        assert (await audit(store, since=checkpoint)).faults == ()
