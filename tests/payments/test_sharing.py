from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kuatia_stream import InvalidCommand, Share, TransferBuilder
from tests.payments.model import by_largest_remainder
from tests.topics.strategies import examples


def split(amount, shares):
    return {
        each.to_account: each.amount
        for each in TransferBuilder().split(0, 840, amount, shares).build().movements
    }


@pytest.mark.parametrize("bits", [64, 128])
@examples(300)
@given(data=st.data())
def test_shares_add_up_whatever_the_weights(bits, data):
    figures = st.integers(0, 5) | st.integers(0, 2 ** (bits - 1) - 1)
    amount = data.draw(figures.filter(bool))
    fixed = data.draw(st.integers(0, amount))
    weights = data.draw(st.lists(figures, min_size=1, max_size=12).filter(any))

    paid = split(
        amount, [Share(-1, amount=fixed), *(Share(n, weight=weight) for n, weight in enumerate(weights))]
    )

    parts = [paid.get(n, 0) for n in range(len(weights))]
    assert (sum(paid.values()), paid.get(-1, 0), 0 in paid.values()) == (amount, fixed, False)
    assert parts == by_largest_remainder(amount - fixed, weights)
    assert all(
        abs(part - Fraction((amount - fixed) * w, sum(weights))) < 1
        for part, w in zip(parts, weights, strict=True)
    )


@pytest.mark.parametrize(
    ("shares", "complaint"),
    [
        ([], "shares: 10 of 10 is left over"),
        ([Share(1, 9)], "shares: 1 of 10 is left over"),
        ([Share(1, 9), Share(2, weight=0)], "no share has a weight"),
        ([Share(1, 11), Share(2, weight=1)], "come to 11, which is more than 10"),
        ([Share(1)], r"shares\[0\]: must have an amount or a weight"),
        ([Share(1, 5, 5)], "and not both"),
        ([Share(1, 5), Share(2, weight=0.5)], r"shares\[1\].weight: must be a whole number"),
        ([Share(1, -1), Share(2, 11)], r"shares\[0\].amount"),
    ],
)
def test_shares_that_cannot_add_up_are_refused(shares, complaint):
    with pytest.raises(InvalidCommand, match=complaint):
        split(10, shares)
