"""Pages of things that a ledger seldom has."""

import asyncpg
import pytest

from kuatia_core import Account, AccountPolicy, Asset, Commit, Rejection, TransferBuilder
from kuatia_stream import Ledger, PostgresStore
from kuatia_stream.web.console.parameters import ROWS_PER_PAGE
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
    return await ask_for_too_much(ledger)


async def ask_for_too_much(ledger):
    """Returns a transfer that has more refunds than its page shows."""
    await ledger.create_asset(Asset(978, "EUR", 2))
    await ledger.create_account(Account(2))
    await ledger.commit(TransferBuilder().deposit(2, "EUR", 900_00, 9).deposit(2, 1, 10, 9).build())
    stay = TransferBuilder().pay(2, "a:b:c:d", "EUR", 178_80).build()
    paid = (await ledger.commit(stay)).transfer_id
    for number in range(ROWS_PER_PAGE + 1):
        await ledger.refund(paid, 1_00, command_id=f"back-{number}")
    await ledger.hold(stay, command_id="stay/9")
    await ledger.capture("stay/9", 8_80)
    mixed = TransferBuilder().pay(2, "a:b:c:d", "EUR", 5_00).pay(2, "a:b:c:d", 1, 5).build()
    await ledger.hold(mixed, command_id="mixed")
    for refused in (
        lambda: ledger.refund(paid, 200_00, command_id="over-refund"),
        lambda: ledger.capture("stay/9", 200_00, command_id="over-capture"),
        lambda: ledger.adjust_hold("stay/9", 1_00, command_id="too-low"),
        lambda: ledger.capture("mixed", amounts=(6_00, 1), command_id="over-mixed"),
    ):
        with pytest.raises(Rejection):
            await refused()
    return paid


@pytest.fixture(scope="module")
def url_and_refunded(kuatia_servers):
    with filled_database(kuatia_servers, fill) as both:
        yield both


@pytest.fixture(scope="module")
def url(url_and_refunded):
    return url_and_refunded[0]


@pytest.fixture(scope="module")
def refunded(url_and_refunded):
    return url_and_refunded[1].hex()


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


def test_what_is_left_of_a_hold_or_a_transfer_is_shown_in_its_asset_if_it_has_only_one(visitor, refunded):
    causes = {
        "over-refund": f"transfer {refunded[:10]}… has 152.80 EUR left to refund",
        "over-capture": "hold stay/9 has only 170.00 EUR left",
        "too-low": "hold stay/9 has 8.80 EUR captured already, so its total cannot be lower",
        "over-mixed": "leg 0 of hold mixed has only 500 left (in minor units)",
    }

    for command_id, cause in causes.items():
        assert visitor.page("/commands", id=command_id).facts()["Cause"] == cause
        assert cause in visitor.page("/").text
        assert cause in visitor.page("/rejections").text


def test_of_many_refunds_the_first_are_shown(visitor, refunded):
    page = visitor.page(f"/transfers/{refunded}")

    assert [row[1].split()[0] for row in page.rows()] == [f"back-{number}" for number in range(25)]
    assert "The first 25 of 26 refunds" in page.text


async def test_an_expired_hold_shows_its_release(visitor, url):
    async with await PostgresStore.connect(url) as store:
        await wait_until(Ledger(store).expire_holds)

    assert visitor.page("/holds", id="brief").rows()[1][1:] == ["Expired", "-3 minor units of asset 1"]


async def test_a_rejection_from_before_an_upgrade_has_no_time_and_is_not_counted_as_recent(visitor, url):
    assert visitor.page("/").facts()["Rejections"] == "5 commands, last hour"
    connection = await asyncpg.connect(url)
    await connection.execute("UPDATE kuatia.batches SET is_imported = true")
    await connection.close()

    assert visitor.page("/rejections").rows()[0][0] == "Not recorded"
    assert "Recorded" not in visitor.page("/commands", id="too-deep").facts()
    assert visitor.page("/").facts()["Rejections"] == "0 commands, last hour"
