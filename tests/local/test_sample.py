import re
from collections import Counter
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from kuatia_stream import Account, Asset, InMemoryStore, Ledger, LedgerClient, PostgresStore
from kuatia_stream.audit import audit
from kuatia_stream.sample import SampleRefused, fill
from kuatia_stream.sample.cast import account_commands, asset_commands
from kuatia_stream.sample.trade import DECLINED, Trade

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("end", ["2026-01-01T00:00:00Z", "2028-02-29T23:59:59Z"])
def test_the_trade_is_the_same_each_time_and_lies_in_the_two_months_before_its_end(end):
    end = datetime.fromisoformat(end)
    commands = list(Trade(end).commands())

    assert commands == list(Trade(end).commands())
    assert len({command.command_id for command in commands}) == len(commands)
    dates = [date for command in commands if (date := getattr(command, "effective_at", None))]
    assert end - timedelta(days=61) < min(dates) < end - timedelta(days=59)
    assert end - timedelta(days=2) < max(dates) < end


async def test_only_the_declined_orders_are_rejected_and_every_kind_of_hold_is_there():
    ledger = Ledger(InMemoryStore())
    commands = [*asset_commands(), *account_commands(), *Trade(datetime.now(UTC)).commands()]

    outcomes = await ledger.execute(commands)

    rejected = {outcome.command_id: outcome.error.code for outcome in outcomes if outcome.error}
    declined = [command.command_id for command in commands if command.command_id.startswith(DECLINED)]
    assert len(declined) >= 3
    assert rejected == dict.fromkeys(declined, "insufficient_funds")
    holds = [command.command_id for command in commands if command.command_id.startswith("sample-hold-")]
    statuses = Counter([str((await ledger.get_hold(hold)).status) for hold in holds])
    assert statuses.keys() == {"open", "captured", "voided"}


def test_the_manual_opens_no_account_of_the_sample():
    opening = re.compile(r'(?:create-account |open-account |name="|"name": ")([\w:.@+-]+)')
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("examples/*.py")]
    lines = [line for page in pages for line in page.read_text().splitlines()]
    opened = {
        name
        for line in lines
        if re.search("-account |Account\\(|create_account", line)
        for name in opening.findall(line)
    }

    assert "customers:ada" in opened
    assert not opened & {command.account.name for command in account_commands()}


@pytest.mark.long
async def test_filling_again_adds_nothing_and_the_tutorial_still_works(kuatia_ledger):
    async with (
        LedgerClient(timeout=120) as client,
        await PostgresStore.connect(kuatia_ledger.require_database_url()) as store,
    ):
        await client.create_asset(Asset(978, "EUR", 2), command_id="my-own-euro")
        await fill(client)
        first = await audit(store)
        await fill(client)
        second = await audit(store)

        assert first.transfers > 300
        assert (second.events, list(second.faults)) == (first.events, [])
        dollar = await client.create_asset(Asset(840, "USD", 2), command_id="asset-usd")
        assert (dollar.status, dollar.duplicate) == ("committed", True)


@pytest.mark.long
async def test_an_account_in_the_way_is_named_before_any_money_moves(kuatia_ledger):
    async with (
        LedgerClient(timeout=120) as client,
        await PostgresStore.connect(kuatia_ledger.require_database_url()) as store,
    ):
        await client.create_account(Account(name="customers:maya"), command_id="mine")

        with pytest.raises(SampleRefused, match="customers:maya is account_already_exists"):
            await fill(client)

        assert (await audit(store)).transfers == 0
