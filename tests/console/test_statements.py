"""The console reads a statement backwards, and the library forwards. They must agree."""

import csv
import random
import re
from datetime import UTC, datetime, timedelta

import pytest

from kuatia_core import Account, AccountPolicy, Asset, Commit, TransferBuilder
from kuatia_stream.web.console.charts import SIDE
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


def charted(page):
    """The balances that the chart's line passes, and how much one unit of its height stands for."""
    bottom, *_, top = (100 * cents(level) for level in page.texts(".//ol[@class='levels']/li"))
    heights = re.findall(r"(?:M0 |V)(\d+)", page.main.find(".//path[@class='line']").get("d"))
    unit = (top - bottom) / SIDE
    return [top - int(height) * unit for height in heights], unit


@pytest.mark.parametrize("query", PERIODS)
def test_the_chart_of_a_short_statement_has_every_balance(books, query):
    visitor, (statement, lines) = books[0], books[1][query]

    page = visitor.page(f"/accounts/ada?asset=USD{query}")

    balances, unit = charted(page)
    assert balances == pytest.approx([statement.opening, *(line.balance for line in lines)], abs=unit)
    assert "sampled" not in page.text


def test_the_chart_of_a_long_statement_is_sampled_and_says_so(books, monkeypatch):
    visitor, (statement, lines) = books[0], books[1][""]
    monkeypatch.setattr("kuatia_stream.web.console.statement._CHARTED_LINES_MAX", len(lines) - 1)

    page = visitor.page("/accounts/ada")

    balances, unit = charted(page)
    by_middle = [
        line for line in lines if line.effective_at <= (lines[0].effective_at + lines[-1].effective_at) / 2
    ]
    assert len(balances) < 50
    assert [balances[0], balances[len(balances) // 2], balances[-1]] == pytest.approx(
        [0, by_middle[-1].balance, statement.closing], abs=unit
    )
    assert "The balance is sampled" in page.text


def test_the_pages_of_transfers_have_each_once_newest_first(books):
    visitor, (_, lines) = books[0], books[1][""]

    shown = [row[1].split()[0] for page in visitor.pages("/transfers", "Older") for row in page.rows()]

    assert shown == [line.command_id for line in sorted(lines, key=lambda line: -line.event.seq)]
