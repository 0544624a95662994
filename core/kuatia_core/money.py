"""Whole minor units, and arithmetic that fails instead of leaving the ledger's range."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Final, TypeAlias

from kuatia_core.errors import Overflow

Cent: TypeAlias = int
"""Whole minor units of an asset."""


@dataclass(frozen=True, slots=True)
class MoneyRange:
    """The values that a ledger of 64 or 128 bits can hold."""

    bits: int
    min: Cent = field(init=False, repr=False)
    max: Cent = field(init=False, repr=False)

    def __post_init__(self) -> None:
        if self.bits not in (64, 128):
            raise ValueError(f"money is 64 or 128 bits wide, not {self.bits}")
        object.__setattr__(self, "min", -(1 << self.bits - 1))
        object.__setattr__(self, "max", (1 << self.bits - 1) - 1)

    def check(self, value: Cent) -> Cent:
        """Return `value`, or raise `Overflow` if it does not fit."""
        if type(value) is not int and not isinstance(value, int):
            raise TypeError(f"money is a whole number of minor units, not {value!r}")
        if self.min <= value <= self.max:
            return value
        raise Overflow(self.bits)


MONEY_64: Final = MoneyRange(64)
"""The amounts that a ledger holds by default."""
MONEY_128: Final = MoneyRange(128)
"""The amounts that a ledger holds after `init --money-bits 128`."""


def checked_add(left: Cent, right: Cent, money: MoneyRange = MONEY_64) -> Cent:
    """Add, or raise `Overflow`."""
    return money.check(left + right)


def checked_sub(left: Cent, right: Cent, money: MoneyRange = MONEY_64) -> Cent:
    """Subtract, or raise `Overflow`."""
    return money.check(left - right)


def checked_neg(value: Cent, money: MoneyRange = MONEY_64) -> Cent:
    """Negate, or raise `Overflow`."""
    return money.check(-value)


def checked_sum(values: Iterable[Cent], money: MoneyRange = MONEY_64) -> Cent:
    """Add in order, and raise `Overflow` as soon as a partial sum does not fit."""
    total = 0
    for value in values:
        total = money.check(total + value)
    return total
