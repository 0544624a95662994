"""The console reads a statement backwards, and the library forwards. They must agree."""

import csv
import random
import re
from datetime import UTC, datetime, timedelta

import pytest

from kuatia_core import Account, AccountPolicy, Asset, Commit, TransferBuilder
from tests.console.pages import Visitor
from tests.console.served import console, filled_database

DAYS = [datetime(2025, 3, 1, tzinfo=UTC) + timedelta(days=day) for day in range(4)]
PERIODS = {
    "": {},
    "&from=2025-03-02&to=2025-03-03": {"since": DAYS[1], "until": DAYS[3]},
    "&from=2025-03-04": {"since": DAYS[3]},
}


async def fill(ledger):
    """Runs of dated and undated payments, many in one millisecond. Returns each period's statement."""
    chance = random.Random(5)
    await ledger.create_asset(Asset(840, "USD", 2))
    for name in ("ada", "bob"):
        await ledger.create_account(Account(name=name, policy=AccountPolicy.UNCAPPED_OVERDRAFT))
    for batch in range(12):
        commands = []
        for run in range(4):
            moment = chance.choice([None, None, None, *DAYS, datetime.now(UTC) + timedelta(minutes=2)])
            for place in range(chance.choice([1, 2, 7])):
                parties = chance.choice([("ada", "bob"), ("bob", "ada")])
                payment = TransferBuilder().pay(*parties, "USD", chance.randrange(1, 10**6))
                commands.append(Commit(f"pay-{batch}-{run}-{place}", payment.build(), moment))
        await ledger.execute(commands)
    statements = {}
    for query, period in PERIODS.items():
        statement = await ledger.statement("ada", "USD", **period)
        statements[query] = statement, [line async for line in statement.lines()]
    return statements


@pytest.fixture(scope="module")
def books(kuatia_servers):
    with (
        filled_database(kuatia_servers, fill) as (url, statements),
        console(url) as address,
        Visitor(address) as visitor,
    ):
        yield visitor, statements


def cents(figure):
    return int(re.sub("[,.]", "", figure))


@pytest.mark.parametrize("query", PERIODS)
def test_the_pages_have_the_librarys_lines_newest_first(books, query):
    visitor, (statement, lines) = books[0], books[1][query]

    pages = [*visitor.pages(f"/accounts/ada?asset=USD{query}", "Older")]
    rows = [row for page in pages for row in page.rows()]

    assert len(pages) > 1
    assert [(row[1].split()[0], cents(row[2]), cents(row[3])) for row in rows if len(row) == 4] == [
        (line.command_id, line.amount, line.balance) for line in reversed(lines)
    ]
    sums = {row[0]: cents(row[1]) for row in rows if len(row) == 2}
    closing = {"Closing balance": statement.closing} if statement.until else {}
    assert sums == {"Opening balance": statement.opening, **closing}


@pytest.mark.parametrize("query", PERIODS)
def test_the_download_has_the_same_period(books, query):
    visitor, (_, lines) = books[0], books[1][query]

    download = visitor.get(visitor.page(f"/accounts/ada?asset=USD{query}").link("Download CSV"))

    assert [row["command_id"] for row in csv.DictReader(download.iter_lines())] == [
        line.command_id for line in lines
    ]


@pytest.mark.parametrize("query", PERIODS)
def test_the_chart_runs_from_the_opening_balance_to_the_closing_one(books, query):
    visitor, (statement, _) = books[0], books[1][query]

    page = visitor.page(f"/accounts/ada?asset=USD{query}")
    bottom, *_, top = (100 * cents(level) for level in page.texts(".//ol[@class='levels']/li"))
    heights = re.findall(r"(?:M0 |V)(\d+)", page.main.find(".//path[@class='line']").get("d"))

    for height, balance in [(heights[0], statement.opening), (heights[-1], statement.closing)]:
        assert int(height) == pytest.approx(1000 * (top - balance) / (top - bottom), abs=1)


def test_the_pages_of_transfers_have_each_once_newest_first(books):
    visitor, (_, lines) = books[0], books[1][""]

    shown = [row[1].split()[0] for page in visitor.pages("/transfers", "Older") for row in page.rows()]

    assert shown == [line.command_id for line in sorted(lines, key=lambda line: -line.event.seq)]
