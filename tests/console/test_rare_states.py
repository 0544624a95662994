"""Pages of things that a ledger seldom has."""

import asyncpg
import pytest

from kuatia_core import Account, AccountPolicy, Commit, TransferBuilder
from kuatia_stream import Ledger, PostgresStore
from tests.console.pages import Visitor
from tests.console.served import console, filled_database
from tests.deployment import wait_until


async def fill(ledger):
    await ledger.create_account(Account(9, AccountPolicy.EXTERNAL))
    await ledger.create_account(Account(1, AccountPolicy.capped_overdraft(-100)))
    await ledger.create_account(Account(name="a:b:c:d"))
    await ledger.create_account(Account(name="a:closed"))
    await ledger.close("a:closed")
    for asset in (1, 1, 2, 3, 4, 5):
        await ledger.commit(TransferBuilder().deposit(1, asset, 10, 9).build())
    await ledger.consolidate(1, 1, command_id="merge")
    await ledger.hold(TransferBuilder().pay(1, "a:b:c:d", 1, 3).build(), expires_in_s=1, command_id="brief")
    await ledger.execute([Commit("too-deep", TransferBuilder().pay(1, "a:b:c:d", 2, 500).build())])
    await ledger.freeze(1, command_id="freeze")


@pytest.fixture(scope="module")
def url(kuatia_servers):
    with filled_database(kuatia_servers, fill) as (url, _):
        yield url


@pytest.fixture(scope="module")
def visitor(url):
    with console(url) as address, Visitor(address) as visitor:
        yield visitor


def test_a_frozen_and_a_closed_account_say_so(visitor):
    assert "Account 1 Frozen" in visitor.page("/accounts/1").text
    assert "a:closed Closed" in visitor.page("/accounts/a:closed").text
    assert "moved no money" in visitor.page("/commands", id="freeze").text


def test_a_merge_changes_no_balance_and_is_not_on_the_statement(visitor):
    page = visitor.page(visitor.page("/commands", id="merge").link("merge"))

    assert "No balance changed" in page.text
    assert page.texts(".//h3") == ["Spent: 2 postings", "Made: 1 posting"]
    assert [row[-1] for row in visitor.page("/accounts/1", asset=1).rows()] == ["20", "10", "0"]


def test_many_assets_share_a_column_and_a_deep_name_is_reached_branch_by_branch(visitor):
    top = visitor.page("/accounts")
    below = visitor.page(top.link("b"))

    assert top.texts(".//thead//th") == ["Account", "Balance"]
    assert top.rows()[-1][1].count("0 minor units") == 5
    assert visitor.page(below.link("d")).heading == "a:b:c:d"


def test_an_overdraft_that_was_refused_shows_the_floor(visitor):
    assert visitor.page("/commands", id="too-deep").facts()["Cause"] == (
        "Account 1 would have had -490 minor units of asset 2, below its floor of -100 minor units of asset 2"
    )


async def test_an_expired_hold_shows_its_release(visitor, url):
    async with await PostgresStore.connect(url) as store:
        await wait_until(Ledger(store).expire_holds)

    assert visitor.page("/holds", id="brief").rows()[1][1:] == ["Expired", "-3 minor units of asset 1"]


async def test_a_rejection_from_before_an_upgrade_has_no_time_and_is_not_counted_as_recent(visitor, url):
    assert visitor.page("/").facts()["Rejections"] == "1 command, last hour"
    connection = await asyncpg.connect(url)
    await connection.execute("UPDATE kuatia.batches SET is_imported = true")
    await connection.close()

    assert visitor.page("/rejections").rows()[0][0] == "Not recorded"
    assert visitor.page("/").facts()["Rejections"] == "0 commands, last hour"
