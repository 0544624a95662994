"""Decimal text for people, to and from minor units."""

import re
from dataclasses import dataclass
from decimal import Decimal

from kuatia_core.errors import LedgerError
from kuatia_core.money import MONEY_64, Cent, MoneyRange

_DECIMAL = re.compile(r"(?P<sign>[-+]?)(?P<whole>[0-9]*)(?:\.(?P<fraction>[0-9]*))?")
_DIGITS_MAX = 39  # of a 128-bit number


class AmountError(LedgerError, ValueError):
    """Text that is no amount. `code` is `invalid_format` or `too_many_decimals`."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True, slots=True)
class Amount:
    """Parses and formats the amounts of an asset that has `decimals` decimal places."""

    decimals: int
    money: MoneyRange = MONEY_64

    def __post_init__(self) -> None:
        if not 0 <= self.decimals < _DIGITS_MAX:
            raise ValueError(f"decimals must be from 0 to {_DIGITS_MAX - 1}, not {self.decimals}")

    def parse(self, text: str | Decimal) -> Cent:
        """Turn `"10.50"` into 1050. Nothing is ever rounded."""
        if isinstance(text, Decimal):
            text = _spelled(text)
        elif not isinstance(text, str):
            raise AmountError(
                "invalid_format", f"an amount is text or a Decimal, not a {type(text).__name__}"
            )
        parts = _DECIMAL.fullmatch(text.strip())
        if parts is None or not (parts["whole"] or parts["fraction"]):
            raise AmountError("invalid_format", f"{text!r} is not a decimal number")
        fraction = parts["fraction"] or ""
        if len(fraction) > self.decimals:
            raise AmountError("too_many_decimals", f"{text!r} has more than {self.decimals} decimals")
        digits = (parts["whole"] + fraction.ljust(self.decimals, "0")).lstrip("0") or "0"
        if len(digits) <= _DIGITS_MAX:
            value = int(parts["sign"] + digits)
            if self.money.min <= value <= self.money.max:
                return value
        raise AmountError("invalid_format", f"{text!r} does not fit {self.money.bits}-bit money")

    def format(self, value: Cent) -> str:
        """Turn 1050 into `"10.50"`."""
        whole, fraction = divmod(abs(self.money.check(value)), 10**self.decimals)
        sign = "-" if value < 0 else ""
        return f"{sign}{whole}.{fraction:0{self.decimals}}" if self.decimals else f"{sign}{whole}"


def _spelled(number: Decimal) -> str:
    """Arithmetic leaves trailing zeros that say nothing. A far exponent stays one, and is refused."""
    if not number.is_finite() or abs(number.adjusted()) > 2 * _DIGITS_MAX:
        return str(number) if number else "0"
    text = format(number, "f")
    return text.rstrip("0") if "." in text else text
