"""Every journal here is read by Beancount itself, with the checks of `bean-check`."""

import asyncio
import decimal
import sys
import tracemalloc
from base64 import b64decode
from collections import Counter
from datetime import UTC, date, datetime, timedelta, timezone
from fractions import Fraction

import pytest
from beancount import loader
from beancount.core import data, realization
from beancount.ops.validation import HARDCORE_VALIDATIONS

from kuatia_core import UserData
from kuatia_core.moments import to_unix_ms
from kuatia_stream import (
    Account,
    AccountPolicy,
    Asset,
    Commit,
    CreateAccount,
    Ledger,
    PostgresStore,
    TransferBuilder,
)
from kuatia_stream.export.beancount import journal
from kuatia_stream.ledger.paging import InvalidQuery
from tests.stores import only_in_memory
from tests.upgrade.conftest import old_url

__all__ = ["old_url"]

AWKWARD_NAMES = [
    *("ada", "Ada", "ADA", "ada-2", "ada--2", "a_b", "a.b", "a-b", "a@b", "a+b", "_a", "a_", "9lives"),
    *("ada:wallet", "Ada:wallet", "ada:Wallet", "1:2", "_:-", "-:_", "x:x", "ada@example.org", "z" * 255),
    *("assets", "Assets", "assets:ada", "Assets:Ada", "income", "income:income", "income:sales"),
    *("unnamed", "unnamed:7", "Assets:Unnamed:7", "open", "TRUE", "2020-01-01:txn"),
]
AWKWARD_ASSETS = [
    *(Asset(840, "USD", 2), Asset(392, "JPY", 0), Asset(0, "E5", 18), Asset(2**32 - 1, "A" * 16, 38)),
    *(Asset(1, "TRUE", 1), Asset(2, "FALSE", 3), Asset(3, "NULL", 8), Asset(4, "ASSET", 2)),
]
INJECTION = '"\n2020-01-01 open Assets:Evil\ninclude "missing"\r\n; \\'
AWKWARD_METADATA = {
    "order": "17",
    "Order": "TRUE",
    "filename": "elsewhere",
    "lineno": "none",
    "seq": "mine",
    "x": "",
    "note": INJECTION,
    "escapes": '\\n \\\\ \\" \t é 💶',
    "lines": "\n" * 200,
    "binary": b"\xff\x00\xfe",
    "terminal": "\x1b[2J\u2028",
    "two words": "a",
    "two.words": b"\x80",
    "\x1b": "b",
    INJECTION: "c",
}


class Loaded:
    def __init__(self, text):
        self.text = text
        self.entries, errors, _ = loader.load_string(text, extra_validations=HARDCORE_VALIDATIONS)
        assert errors == []
        self.transactions = self.all(data.Transaction)
        self.opens = {int(each.meta["id"]): each for each in self.all(data.Open)}
        self.commodities = {each.currency: each.meta for each in self.all(data.Commodity)}

    def all(self, kind):
        return [each for each in self.entries if isinstance(each, kind)]

    def balances(self):
        """As Beancount sums them, by our ids and in minor units."""
        tree, found = realization.realize(self.entries), {}
        for account, opened in self.opens.items():
            for position in realization.get(tree, opened.account).balance:
                about = self.commodities[position.units.currency]
                scale = 10 ** int(about.get("decimals", 0))
                found[account, int(about["id"])] = Fraction(position.units.number) * scale
        return found


async def exported(ledger, *arguments, **options):
    return Loaded("".join([piece async for piece in journal(ledger, *arguments, **options)]))


async def our_balances(ledger):
    return {
        (account.id, asset): balance
        async for account in ledger.iter_accounts()
        for asset, balance in (await ledger.balances(account.id)).items()
        if balance
    }


def deposit(amount, to="ada", asset="USD"):
    return TransferBuilder().deposit(to, asset, amount, "bank")


def users_metadata_in(meta):
    values = {
        key.removeprefix("base64-"): b64decode(value) if key.startswith("base64-") else value.encode()
        for key, value in meta.items()
        if key.startswith(("user-", "key-", "value-", "base64-"))
    }
    plain = {key[5:]: value for key, value in values.items() if key.startswith("user-")}
    return plain | {
        name.decode(): values[f"value-{key[4:]}"] for key, name in values.items() if key.startswith("key-")
    }


@pytest.fixture
async def bank(ledger):
    await ledger.create_asset(Asset(840, "USD", 2))
    await ledger.create_account(Account(99, AccountPolicy.EXTERNAL, name="bank"))
    await ledger.create_account(Account(1, name="ada"))
    return ledger


async def test_awkward_names_and_assets_stay_apart_and_keep_their_balances(ledger, tmp_path):
    for asset in AWKWARD_ASSETS:
        await ledger.create_asset(asset)
    await ledger.create_account(Account(99, AccountPolicy.EXTERNAL, name="bank"))
    accounts = [Account(name=name) for name in AWKWARD_NAMES]
    accounts += [Account(number) for number in (7, -7, 0, 2**63 - 1, -(2**63))]
    commands = [CreateAccount(f"open-{number}", each) for number, each in enumerate(accounts)]
    for number, account in enumerate(accounts):
        transfer = TransferBuilder().metadata(AWKWARD_METADATA)
        for asset in [*(each.id for each in AWKWARD_ASSETS), 5, 978]:
            transfer.deposit(account.name or account.id, asset, 1 + 1001 * number + asset % 7, "bank")
        commands.append(Commit(f"fund-{number}", transfer.build()))
    assert not any(outcome.error for outcome in await ledger.execute(commands))

    loaded = await exported(ledger)

    assert loaded.balances() == await our_balances(ledger)
    assert len(loaded.balances()) == (len(accounts) + 1) * (len(AWKWARD_ASSETS) + 2)
    assert {account: each.meta.get("name") for account, each in loaded.opens.items()} == {
        each.id: each.name async for each in ledger.iter_accounts()
    }
    codes = {about.get("code") for about in loaded.commodities.values()}
    assert codes == {None, *(each.code for each in AWKWARD_ASSETS)}
    (tmp_path / "books.beancount").write_text(loaded.text, encoding="utf-8")
    checker = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "beancount.scripts.check", tmp_path / "books.beancount"
    )
    assert await checker.wait() == 0


@only_in_memory
async def test_names_are_readable_keep_their_tree_and_never_change(ledger):
    spellings = {
        "customers:ada": "Assets:Customers:Ada",
        "customers:Ada:wallet": "Assets:Customers:Ada--2:Wallet",
        "customers:Ada": "Assets:Customers:Ada--2",
        "customers:ada@example.org": "Assets:Customers:Ada-example-org",
        "customers": "Assets:Customers",
        "income:sales": "Income:Sales",
        "Liabilities:VAT": "Liabilities:VAT",
        "equity": "Equity:Equity",
        "Customers:ada": "Assets:Customers--2:Ada",
    }
    expected = {}
    for number, (name, spelling) in enumerate(spellings.items()):
        expected[await ledger.create_account(Account(100 - number, name=name))] = spelling

        assert {account: each.account for account, each in (await exported(ledger)).opens.items()} == expected


async def test_users_text_comes_back_as_it_was_and_adds_no_directive(bank):
    command_id = 'a" #tag ^link \\" ; é \\'
    transfer = deposit(1_050).metadata(AWKWARD_METADATA).user_data(UserData(2**128 - 1, 0, 3)).build()
    receipt = await bank.commit(transfer, command_id=command_id)

    loaded = await exported(bank)

    (transaction,) = loaded.transactions
    assert (transaction.narration, transaction.tags, transaction.links) == (command_id, set(), set())
    assert users_metadata_in(transaction.meta) == transfer.metadata
    facts = [transaction.meta[key] for key in ("transfer", "seq", "d128", "user-order", "user-note")]
    assert facts == [receipt.transfer_id.hex(), "4", str(2**128 - 1), "17", INJECTION]
    assert Counter(type(each).__name__ for each in loaded.entries) == {
        "Open": 2,
        "Commodity": 1,
        "Transaction": 1,
    }
    assert all(line.isprintable() for line in loaded.text.split("\n"))
    assert "  Assets:Ada  10.50 USD\n" in loaded.text


@pytest.mark.parametrize("money_bits", [128])
@pytest.mark.parametrize("decimals", [0, 2, 38])
async def test_the_widest_amounts_pass_the_checker_and_are_exact(bank, decimals):
    await bank.create_asset(Asset(1, "WIDE", decimals))
    await bank.create_account(Account(2, name="bob"))
    for amounts in [(10**28 - 2, 1), (10**28 - 1, 2), (2**127 - 10**29, 10**20 - 1)]:
        await bank.commit(deposit(amounts[0], asset=1).deposit("bob", 1, amounts[1], "bank").build())
    await bank.commit(TransferBuilder().pay("ada", "bob", 1, 2**126 + 12_345).build())

    loaded = await exported(bank)  # at Beancount's own precision

    assert [len(each.postings) for each in loaded.transactions] == [3, 5, 5, 4]
    assert loaded.balances() != await our_balances(bank)  # its sums keep 28 digits, as the manual warns
    with decimal.localcontext(prec=60):
        assert loaded.balances() == await our_balances(bank)


async def test_an_account_opens_no_later_than_its_earliest_transfer(bank):
    for moment in ("2020-06-01T00:00:00Z", "0001-01-01T00:00:00Z", "1969-12-31T23:59:59.999Z"):
        await bank.commit(deposit(1).build(), effective_at=moment)

    loaded = await exported(bank, timezone="America/New_York")

    assert [each.date for each in loaded.transactions] == [date.min, date(1969, 12, 31), date(2020, 5, 31)]
    assert [each.date for each in loaded.opens.values()] == [date.min, date.min]


async def test_until_is_exclusive_and_goes_by_effective_time(bank):
    await bank.create_account(Account(name="later"))
    cut = to_unix_ms("2024-02-01T00:00:00Z")
    await bank.commit(deposit(1).build())
    await bank.commit(deposit(20, to="later").build(), effective_at=cut)
    await bank.commit(deposit(300).build(), effective_at=cut - 1)

    loaded = await exported(bank, cut)

    assert loaded.balances() == {(1, 840): 300, (99, 840): -300}
    assert {account: each.meta["policy"] for account, each in loaded.opens.items()} == {
        1: "no_overdraft",
        99: "external",
    }
    assert (await exported(bank, cut - 1)).entries == []


async def test_holds_undoings_frozen_accounts_and_transfers_that_change_nothing_do_no_harm(bank):
    await bank.create_account(Account(2, name="shop"))
    pay = TransferBuilder().pay("ada", "shop", "USD", 100).build()
    await bank.commit(deposit(500).build())
    await bank.commit(deposit(500).build())
    await bank.consolidate("ada", "USD")
    await bank.commit(TransferBuilder().pay("ada", "ada", "USD", 5).build())
    sale = await bank.commit(pay)
    await bank.reverse(sale.transfer_id, command_id="undo")
    await bank.hold(pay, command_id="auth")
    capture = await bank.capture("auth", 60, command_id="take")
    await bank.refund(capture.transfer_id, 10, command_id="back")
    await bank.freeze("shop")
    await bank.close_period("2020-01-01T00:00:00Z")

    loaded = await exported(bank)

    assert loaded.balances() == await our_balances(bank) == {(1, 840): 950, (2, 840): 50, (99, 840): -1_000}
    meta = {each.narration: each.meta for each in loaded.transactions}
    assert len(meta) == 8
    assert (meta["undo"]["reverses"], meta["take"]["hold"], meta["back"]["refunds"]) == (
        sale.transfer_id.hex(),
        "auth",
        capture.transfer_id.hex(),
    )


async def test_an_account_closes_no_earlier_than_its_latest_transfer(bank):
    now = datetime.now(UTC)
    soon = now + timedelta(minutes=2)
    midnight_is_in_two_minutes = timezone(
        -timedelta(hours=soon.hour, minutes=soon.minute, seconds=soon.second)
    )
    await bank.commit(deposit(5).build())
    cash = TransferBuilder().withdraw("ada", "USD", 5, "bank").build()
    await bank.commit(cash, effective_at=now + timedelta(minutes=4))
    await bank.close("ada")

    loaded = await exported(bank, timezone=midnight_is_in_two_minutes)

    (closing,), (first, last) = loaded.all(data.Close), loaded.transactions
    assert (closing.account, closing.date) == ("Assets:Ada", last.date)
    assert first.date < last.date


async def test_it_ends_at_the_event_that_was_last_when_it_began_and_reports_progress(bank):
    await bank.execute(Commit(f"c-{number}", deposit(1).build()) for number in range(450))
    pieces, reports = [], []

    async for piece in journal(bank, progress=lambda *report: reports.append(report)):
        pieces.append(piece)
        await bank.commit(deposit(1_000).build())

    assert Loaded("".join(pieces)).balances() == {(1, 840): 450, (99, 840): -450}
    assert reports == [(0, 453), (200, 453), (400, 453), (453, 453)]


@only_in_memory
async def test_memory_does_not_grow_with_the_transfers(bank):
    peaks = []
    for count in (600, 2_400):
        await bank.execute(Commit(f"c-{count}-{number}", deposit(1).build()) for number in range(count))
        tracemalloc.start()
        async for _ in journal(Ledger(bank.store)):
            pass
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()

    assert peaks[1] < 1.2 * peaks[0]


@pytest.mark.parametrize("money_bits", [128])
async def test_a_ledger_of_the_first_release_is_exported_with_its_whole_past(old_url):
    await PostgresStore.migrate(old_url)
    async with await PostgresStore.connect(old_url) as store:
        ledger = Ledger(store)
        await ledger.recover(force=True)

        loaded = await exported(ledger)

        with decimal.localcontext(prec=60):
            assert loaded.balances() == await our_balances(ledger) != {}


@only_in_memory
async def test_an_empty_ledger_is_an_empty_journal(ledger):
    assert (await exported(ledger)).entries == []


@only_in_memory
@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"until": datetime(2024, 1, 1)}, "until has no time zone"),
        ({"timezone": "Mars/Olympus"}, "not 'Mars/Olympus'"),
        ({"timezone": None}, "timezone must be"),
    ],
)
async def test_a_bad_argument_is_named_before_anything_is_written(ledger, options, cause):
    with pytest.raises(InvalidQuery, match=cause):
        await anext(journal(ledger, **options))
