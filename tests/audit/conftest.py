"""One ledger that has seen every kind of command, in each money width."""

import asyncio
from types import SimpleNamespace

import asyncpg
import pytest

from kuatia_core import (
    Account,
    AccountPolicy,
    Book,
    Close,
    Commit,
    CommitEnvelope,
    Consolidate,
    CreateAccount,
    CreateBook,
    Envelope,
    Freeze,
    NewPosting,
    Reverse,
    ReverseMode,
    RunSaga,
    TransferBuilder,
    Unfreeze,
)
from kuatia_stream import Ledger, PostgresStore
from kuatia_stream.testing.scratch import scratch_database
from tests.audit import rich_ledger
from tests.audit.forging import audit_on, rolled_back

USD = 840


def pay(payer, payee, amount, book=0):
    return TransferBuilder().pay(payer, payee, USD, amount).book(book).build()


def deposit(payee, amount):
    return TransferBuilder().deposit(payee, USD, amount, 99).build()


async def fill(url, money_bits):
    await PostgresStore.migrate(url, money_bits)
    async with await PostgresStore.connect(url) as store:
        ledger = Ledger(store)
        accounts = [
            *map(Account, (1, 2, 4, 5)),
            Account(-3, AccountPolicy.capped_overdraft(-500)),
            Account(99, AccountPolicy.EXTERNAL),
        ]
        outcomes = await ledger.execute(
            [
                *(CreateAccount(f"open-{account.id}", account) for account in accounts),
                CreateBook("book", Book(7, "retail")),
                Commit("top-up", deposit(1, 1 << (money_bits - 4))),
                Commit("order", pay(1, 2, 2_500, book=7)),
                Commit("borrow", pay(-3, 2, 400)),
                Commit("repay", pay(1, -3, 400)),
                Consolidate("merge-to-nothing", -3, USD),
                Consolidate("merge-to-one", 2, USD),
                Freeze("freeze", 2),
                Unfreeze("unfreeze", 2),
                Close("close", 4),
                RunSaga("saga", (deposit(5, 100), pay(5, 2, 60))),
                CommitEnvelope("raw", Envelope(creates=(NewPosting(99, 1, -5), NewPosting(2, 1, 5)))),
                Commit("refunded", pay(1, 2, 30)),
                Commit("undone", pay(1, 2, 5)),
            ]
        )
        outcomes += await ledger.execute(
            [
                Reverse("undo", outcomes[-1].transfer_id),
                Reverse("refund", outcomes[-2].transfer_id, ReverseMode.VALUE),
                Commit("last", deposit(5, 7)),
            ]
        )
        assert [outcome.error for outcome in outcomes if outcome.error] == []
        refused = await ledger.execute(
            [
                Commit("too-dear", pay(5, 2, 1_000)),
                RunSaga("failed-saga", (deposit(2, 100), pay(5, 2, 1_000))),
            ]
        )
        assert [outcome.error.code for outcome in refused] == ["insufficient_funds"] * 2


@pytest.fixture(scope="module", params=[64, 128], ids="{}-bit".format)
def sound_ledger_url(kuatia_servers, request):
    with scratch_database(kuatia_servers.database_url) as url:
        asyncio.run(fill(url, request.param))
        yield url


@pytest.fixture(scope="session")
def rich(kuatia_servers):
    with scratch_database(kuatia_servers.database_url) as url:
        yield SimpleNamespace(url=url, checkpoint=asyncio.run(rich_ledger.fill(url)))


@pytest.fixture(scope="module")
def forger(sound_ledger_url):
    """One connection for a whole module, on a loop of its own, so that it plans the audit's queries once."""
    with asyncio.Runner(loop_factory=asyncio.new_event_loop) as runner:
        connection = runner.run(asyncpg.connect(sound_ledger_url))

        async def audit_after(damage, *arguments, **options):
            async with rolled_back(connection):
                await connection.execute(damage, *arguments)
                return await audit_on(connection, **options)

        yield SimpleNamespace(connection=connection, run=runner.run, audit_after=audit_after)
        runner.run(connection.close())


@pytest.fixture
def audit_after(forger):
    return lambda *damage, **options: forger.run(forger.audit_after(*damage, **options))
