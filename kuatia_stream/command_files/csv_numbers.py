"""Numbers as people and spreadsheets write them. What can be read in two ways is refused."""

import re
from contextlib import suppress
from decimal import Decimal
from typing import Final, NamedTuple

from kuatia_core import InvalidCommand
from kuatia_topics.values import quoted

_LENGTH_MAX: Final = 200
_EXACT_DIGITS_MAX: Final = 15
"""What a spreadsheet, or a double, keeps of a number."""
_PLAIN_SPELLINGS: Final = str.maketrans("\u2212\u00a0\u202f\u2009\u2019", "-   '")
_EXPONENT: Final = re.compile(r"[-+]?[0-9]+([.,][0-9]*)?[eE][-+]?[0-9]+")
_SCIENTIFIC: Final = re.compile(r"[-+]?[0-9][.,](?P<fraction>[0-9]{1,14})[eE](?P<power>[-+]?[0-9]{1,3})")
_SPREADSHEET_EXPONENT: Final = re.compile(r"[0-9]([.,][0-9]+E\+|E\+|\.[0-9]+e\+)[0-9]{2,3}")
_DECIMAL_OR_GROUPED: Final = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}")
_NUMBER: Final = re.compile(
    r"""(?P<sign>[-+]?) (?=[.,]?[0-9])
    (?P<whole> [0-9]*
      | [1-9][0-9]{0,2} (?P<group>[.,' ]) (?:[0-9]{3}(?P=group))* [0-9]{3}
      | [1-9][0-9]? (?P<lakh>,) (?:[0-9]{2},)+ [0-9]{3} )
    (?: (?P<mark>[.,]) (?P<fraction>[0-9]+) )?""",
    re.VERBOSE,
)
_OTHER_MARK: Final = {".": ",", ",": "."}


class _Number(NamedTuple):
    whole: str
    """With its sign, and without separators."""
    fraction: str
    decimal_mark: str | None
    """The one that its writer uses, if the number shows it."""


def check_not_exponent(field: str, text: str) -> None:
    """Refuse text that a spreadsheet took for a long number. An id such as `12e45` passes."""
    if _SPREADSHEET_EXPONENT.fullmatch(text):
        raise _damaged(field, text)


def read_integer(field: str, text: str) -> str:
    """An account or an asset, as plain digits."""
    if text.isdecimal() and text.isascii():
        return text
    if _DECIMAL_OR_GROUPED.fullmatch(text):
        raise InvalidCommand(field, f"{quoted(text)} is ambiguous; write it as plain digits")
    whole, fraction, _ = _split(field, text)
    if fraction.strip("0"):
        raise InvalidCommand(field, f"{quoted(text)} is not a whole number")
    if fraction and len(whole.lstrip("-")) > _EXACT_DIGITS_MAX:
        raise _damaged(field, text)
    return whole


class AmountColumn:
    """Reads a file's amounts into minor units, once it has seen them all.

    `1.250` may be a decimal or a grouped 1250, and only the file's other amounts can tell which.
    """

    def __init__(self, usual_mark: str | None) -> None:
        self._usual_mark = usual_mark
        self._marks_shown: set[str | None] = set()

    def observe(self, text: str) -> None:
        """Note the decimal mark that an amount shows, if it shows one."""
        if not text.isdecimal() and not _DECIMAL_OR_GROUPED.fullmatch(text):
            with suppress(InvalidCommand):
                if mark := _split("amount", text).decimal_mark:
                    self._marks_shown.add(mark)

    def read(self, text: str, decimals: int | None, code: str | None) -> str:
        """`decimals` is `None` for minor units. `code` is the asset's, if the row gives it by its code."""
        places = decimals or 0
        if text.isdecimal() and text.isascii():
            return text + "0" * places
        if _DECIMAL_OR_GROUPED.fullmatch(text):
            whole, fraction = self._settle(text.removeprefix("+"), places, code)
        else:
            spelled_out = None if decimals is None else _without_exponent(text, decimals)
            whole, fraction, _ = _split("amount", spelled_out or text)
        if fraction and decimals is None:
            raise InvalidCommand(
                "amount",
                f"{quoted(text)} has decimals; give --decimals or the asset's code, or write minor units",
            )
        if fraction[places:].strip("0"):
            whose = f", which is what {code} has" if code else ""
            raise InvalidCommand("amount", f"{quoted(text)} has more than {places} decimals{whose}")
        return whole + fraction[:places].ljust(places, "0")

    def _settle(self, text: str, places: int, code: str | None) -> tuple[str, str]:
        """The whole part and the fraction of a number with three digits after its only mark."""
        before, mark, after = text[:-4], text[-4], text[-3:]
        if places >= 3:
            if (self._marks_shown or {self._usual_mark}) == {mark}:
                return before, after
        elif code and len(self._marks_shown) == 1:
            return (before, after) if mark in self._marks_shown else (before + after, "")
        raise _ambiguous(text)


def _without_exponent(text: str, decimals: int) -> str | None:
    """`1.050E+01` as `10.50`. Only if its digits reach the minor unit can none have been rounded away."""
    if (parts := _SCIENTIFIC.fullmatch(text)) and len(parts["fraction"]) - int(parts["power"]) >= decimals:
        return format(Decimal(text.replace(",", ".")), "f")
    return None


def _split(field: str, text: str) -> _Number:
    if len(text) > _LENGTH_MAX:
        raise InvalidCommand(field, f"{quoted(text)} is too long for a number")
    if _EXPONENT.fullmatch(text):
        raise _damaged(field, text)
    parts = _NUMBER.fullmatch(text if text.isascii() else text.translate(_PLAIN_SPELLINGS))
    group = (parts["group"] or parts["lakh"]) if parts else None
    if parts is None or (group and group == parts["mark"]):
        raise InvalidCommand(field, f"{quoted(text)} is not a number; write it without symbols or units")
    digits = parts["whole"].replace(group, "") if group else parts["whole"] or "0"
    mark = parts["mark"] or _OTHER_MARK.get(group or "")
    return _Number(parts["sign"].removeprefix("+") + digits, parts["fraction"] or "", mark)


def _ambiguous(text: str) -> InvalidCommand:
    return InvalidCommand(
        "amount",
        f"{quoted(text)} is ambiguous: {text[-4]!r} may separate thousands or decimals; "
        f"write {text[:-4]}{text[-3:]} if thousands, or {text}0 if decimals",
    )


def _damaged(field: str, text: str) -> InvalidCommand:
    return InvalidCommand(
        field,
        f"{quoted(text)} is in floating-point or scientific notation, in which a spreadsheet drops digits; "
        "format the column as text and enter it again",
    )
