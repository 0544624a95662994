"""Numbers as people and spreadsheets write them. What can be read in two ways is refused."""

import re
from collections.abc import Iterator
from typing import Final, NamedTuple

from kuatia_core import InvalidCommand
from kuatia_stream.command_files.faults import Fault
from kuatia_topics.values import quoted

_LENGTH_MAX: Final = 200
_EXACT_DIGITS_MAX: Final = 15
"""What a spreadsheet, or a double, keeps of a number."""
_PLAIN_SPELLINGS: Final = str.maketrans("\u2212\u00a0\u202f\u2009\u2019", "-   '")
_EXPONENT: Final = re.compile(r"[-+]?[0-9]+([.,][0-9]*)?[eE][-+]?[0-9]+")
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
    """Reads a file's amounts into minor units.

    With three decimals or more, `1.250` is an ordinary amount but may still be a grouped 1250. It is read
    as a decimal, and `doubts` takes that back unless the rest of the file bears it out.
    """

    def __init__(self, decimals: int | None, usual_mark: str | None) -> None:
        self._decimals = decimals
        self._usual_mark = usual_mark
        self._marks_shown: set[str | None] = set()
        self._assumed: list[tuple[int, str]] = []

    def read(self, text: str, line: int) -> str:
        decimals = self._decimals or 0
        if text.isdecimal() and text.isascii():
            return text + "0" * decimals
        if _DECIMAL_OR_GROUPED.fullmatch(text):
            if decimals < 3:
                raise _ambiguous(text)
            self._assumed.append((line, text))
            return text[:-4].removeprefix("+") + text[-3:].ljust(decimals, "0")
        whole, fraction, mark = _split("amount", text)
        self._marks_shown.add(mark)
        if fraction and self._decimals is None:
            raise InvalidCommand(
                "amount", f"{quoted(text)} has decimals; give --decimals, or write whole minor units"
            )
        if fraction[decimals:].strip("0"):
            raise InvalidCommand("amount", f"{quoted(text)} has more than {decimals} decimals")
        return whole + fraction[:decimals].ljust(decimals, "0")

    def doubts(self) -> Iterator[Fault]:
        """Once every amount is read: those whose mark the file does not show to be its decimal mark."""
        marks = (self._marks_shown - {None}) or {self._usual_mark}
        for line, text in self._assumed:
            if marks != {text[-4]}:
                yield Fault(line, str(_ambiguous(text)))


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
