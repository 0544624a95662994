import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kuatia_core import (
    MONEY_64,
    MONEY_128,
    Amount,
    AmountError,
    MoneyRange,
    Overflow,
    checked_add,
    checked_neg,
    checked_sub,
    checked_sum,
)

each_width = pytest.mark.parametrize("money", [MONEY_64, MONEY_128], ids=["64", "128"])


@each_width
def test_arithmetic_reaches_both_ends_of_the_range(money):
    top = 2 ** (money.bits - 1) - 1
    assert checked_add(top - 1, 1, money) == top
    assert checked_sub(-top, 1, money) == -top - 1
    assert checked_neg(top, money) == -top
    assert checked_sum([top, -1, 1], money) == top
    assert checked_sum([], money) == 0


@each_width
@pytest.mark.parametrize(
    "one_too_far",
    [
        lambda money: checked_add(money.max, 1, money),
        lambda money: checked_add(money.min, -1, money),
        lambda money: checked_sub(money.min, 1, money),
        lambda money: checked_sub(0, money.min, money),
        lambda money: checked_neg(money.min, money),
        lambda money: checked_sum([money.max, 1, -1], money),
    ],
)
def test_one_unit_beyond_the_range_overflows_even_in_a_partial_sum(money, one_too_far):
    with pytest.raises(Overflow, match=f"{money.bits}-bit"):
        one_too_far(money)


def test_money_is_64_bits_unless_told_otherwise():
    with pytest.raises(Overflow):
        checked_add(2**63 - 1, 1)


def test_a_float_is_never_money():
    with pytest.raises(TypeError, match="whole number"):
        checked_add(1, 1.0)


def test_there_are_only_two_widths():
    with pytest.raises(ValueError, match="64 or 128"):
        MoneyRange(32)


@each_width
@settings(deadline=None, derandomize=True)
@given(data=st.data(), decimals=st.integers(0, 38))
def test_whatever_formats_parses_back(money, data, decimals):
    amount = Amount(decimals, money)
    for value in (money.min, money.max, data.draw(st.integers(money.min, money.max))):
        assert amount.parse(amount.format(value)) == value


@pytest.mark.parametrize(
    "text",
    [
        "--1",
        "+-1",
        "1.-5",
        "1e3",
        "1,5",
        "1_0",
        "\u0661",
        ".",
        "-",
        "NaN",
        pytest.param("9" * 9_999, id="long"),
    ],
)
def test_text_that_is_no_amount_is_refused(text):
    with pytest.raises(AmountError) as refused:
        Amount(2).parse(text)
    assert refused.value.code == "invalid_format"


@pytest.mark.parametrize("decimals", [-1, 39])
def test_impossible_decimals_are_refused(decimals):
    with pytest.raises(ValueError, match="decimals"):
        Amount(decimals)
