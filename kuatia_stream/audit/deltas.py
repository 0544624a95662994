"""Reads the deltas of events, as they are stored."""

import json
from collections import Counter
from typing import Final

from kuatia_core import InvariantBroken
from kuatia_core.ids import Holding

UNREADABLE: Final = (InvariantBroken, LookupError, TypeError, ValueError, ArithmeticError, RecursionError)
"""What reading a damaged value can raise."""


def sums_of(deltas: str) -> dict[Holding, int]:
    """By account and asset. What comes to zero is left out."""
    sums = Counter[Holding]()
    for account, asset, amount in json.loads(deltas):
        sums[account, asset] += amount
    return without_zeros(sums)


def without_zeros(sums: dict[Holding, int]) -> dict[Holding, int]:
    return {holding: amount for holding, amount in sums.items() if amount}
