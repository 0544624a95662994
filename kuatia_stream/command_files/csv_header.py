"""A CSV file's cells, and the header that says what they are."""

import csv
import re
from typing import Final, NamedTuple

from kuatia_topics.values import quoted

COLUMNS: Final = ("command_id", "kind", "from", "to", "asset", "amount", "external")
NOTE: Final = "note"
"""The name given to any column of notes for people, which are not sent."""
SEPARATORS: Final = ",;\t|"

_REQUIRED: Final = ("command_id", "kind", "asset", "amount")
_NOTE_NAMES: Final = ("note", "notes", "remark", "remarks", "comment", "comments")
_BY_LETTERS: Final = {column.replace("_", ""): column for column in COLUMNS} | dict.fromkeys(
    _NOTE_NAMES, NOTE
)
_NOT_LETTERS: Final = re.compile(r"[\W_]+")
_KNOWN_NAMES_MIN: Final = 3
_SPACE_AFTER_QUOTE: Final = re.compile(r'(?<=") +(?=[,;\t|]|$)')


class Header(NamedTuple):
    """A file's separator and column names. A known name is spelled as in `COLUMNS`; others as they were."""

    separator: str
    names: list[str]

    def faults(self) -> list[str]:
        known = ", ".join(COLUMNS)
        unknown = dict.fromkeys(name for name in self.names if name not in (*COLUMNS, NOTE, ""))
        return [
            *(f"unknown column {quoted(name)}; the columns are {known}" for name in unknown),
            *(f"the column {name} is repeated" for name in COLUMNS if self.names.count(name) > 1),
            *(f"the column {name} is missing" for name in _REQUIRED if name not in self.names),
        ]


def find_header(line: str) -> Header | None:
    """The header that this line is, if it names a few of the columns."""
    for separator in SEPARATORS:
        try:
            names = column_names(split_cells(line, separator))
        except csv.Error:
            continue
        if sum(name in COLUMNS for name in names) >= _KNOWN_NAMES_MIN:
            return Header(separator, names)
    return None


def column_names(cells: list[str]) -> list[str]:
    return [_BY_LETTERS.get(_NOT_LETTERS.sub("", cell).lower(), cell) for cell in cells]


def split_cells(line: str, separator: str) -> list[str]:
    """One line's cells, trimmed. No value has a line break, so a stray quote spoils only its own line."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = _split_quoted(line, separator)
    except csv.Error:
        cells = _split_quoted(_SPACE_AFTER_QUOTE.sub("", line), separator)
    return [_without_text_formula(cell.strip()) for cell in cells]


def _split_quoted(line: str, separator: str) -> list[str]:
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True, strict=True))


def _without_text_formula(cell: str) -> str:
    """`="007"` is how an export keeps a spreadsheet from taking text for a number."""
    is_formula = cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2
    return cell[2:-1] if is_formula else cell
