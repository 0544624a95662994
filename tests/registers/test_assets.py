from decimal import Decimal

import pytest

from kuatia_stream import (
    Amount,
    AmountError,
    Asset,
    AssetAlreadyExists,
    AssetNotFound,
    Commit,
    CreateAsset,
    DescribeAsset,
    InvalidCommand,
    TransferBuilder,
)
from tests.registers.steps import ADA, BANK, codes, last_event, pay

USD, YEN = Asset(840, "USD", 2), Asset(392, "JPY", 0)


def deposit(asset):
    return TransferBuilder().deposit(ADA, asset, 500, BANK).build()


async def test_an_asset_in_use_can_be_registered(ledger):
    await ledger.commit(deposit(392))
    await ledger.create_asset(YEN, command_id="yen")

    assert await ledger.balance(ADA, "JPY") == 500
    assert await ledger.list_assets() == [YEN, USD]
    assert await ledger.get_asset(392) == await ledger.get_asset("JPY") == YEN
    event = await last_event(ledger)
    assert (event.type, event.asset, event.command_id) == ("asset_created", YEN, "yen")


@pytest.mark.parametrize("asset", [USD, Asset(840, "DOLLAR", 2), Asset(1, "USD", 2)])
async def test_a_taken_id_or_code_is_refused(ledger, asset):
    with pytest.raises(AssetAlreadyExists, match="asset 840 is registered already, as USD"):
        await ledger.create_asset(asset)


@pytest.mark.parametrize(
    ("asset", "field"),
    [
        *[(Asset(1, code, 2), "code") for code in ("U", "usd", "1UP", "A" * 17, "US D", "USD\n", 840)],
        *[(Asset(1, "AB", decimals), "decimals") for decimals in (-1, 39, 2.0)],
        (Asset(2**32, "AB", 2), "id"),
    ],
)
async def test_a_malformed_asset_is_refused(ledger, asset, field):
    with pytest.raises(InvalidCommand, match=f"asset.{field}: must be"):
        await ledger.create_asset(asset)


async def test_a_code_counts_from_its_command_on(ledger):
    told = await codes(
        ledger, Commit("early", deposit("JPY")), CreateAsset("yen", YEN), Commit("late", deposit("JPY"))
    )

    assert told == ["asset_not_found", "committed", "committed"]
    with pytest.raises(AssetNotFound, match="no asset has the code EUR"):
        await ledger.commit(pay(1, asset="EUR"))


async def test_a_command_tells_the_decimals(ledger):
    asked = [DescribeAsset("a", "USD"), DescribeAsset("b", 840), DescribeAsset("a", "USD")]

    assert [outcome.asset for outcome in await ledger.execute(asked)] == [USD] * 3
    assert await codes(ledger, DescribeAsset("c", 392), DescribeAsset("d", "JPY")) == ["asset_not_found"] * 2


@pytest.mark.parametrize(
    ("text", "cents"),
    [("10.50", 1050), ("10.500", 1050), ("1E+3", 100_000), ("-0.01", -1), ("0E-90", 0), ("100", 10_000)],
)
def test_a_decimal_is_an_amount(text, cents):
    assert Amount(2).parse(Decimal(text)) == cents


@pytest.mark.parametrize("value", [Decimal("10.505"), Decimal("NaN"), Decimal("1E+999999"), 10.5])
def test_an_amount_is_never_rounded_or_guessed(value):
    with pytest.raises(AmountError):
        Amount(2).parse(value)
