import asyncio

import pytest

from kuatia_core import Account, AccountPolicy, Commit, CreateAccount, Freeze, TransferBuilder, Unfreeze
from kuatia_core.limits import POSTINGS_MAX
from kuatia_stream import Ledger, PostgresStore
from kuatia_stream.audit import audit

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
        while len(sizes) < 8 and not writers.done():
            report = await audit(store)
            assert report.faults == ()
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
