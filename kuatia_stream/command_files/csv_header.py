"""A CSV file's cells, and the header that says what they are."""

import csv
import re
from typing import Final, NamedTuple

from kuatia_core.attachments import RESERVED_KEY_PREFIX
from kuatia_topics.values import quoted

COLUMNS: Final = ("command_id", "kind", "from", "to", "asset", "amount", "external", "effective_at")
METADATA: Final = "metadata."
"""Starts the name of a column of metadata. The rest is the key."""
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

    @property
    def metadata_columns(self) -> list[str]:
        return [*dict.fromkeys(name for name in self.names if name.startswith(METADATA))]

    def faults(self) -> list[str]:
        metadata = self.metadata_columns
        known = f"{', '.join(COLUMNS)}, {METADATA}KEY, and {NOTE} for what is not to be sent"
        unknown = dict.fromkeys(name for name in self.names if name not in (*COLUMNS, *metadata, NOTE, ""))
        return [
            *(f"unknown column {quoted(name)}; the columns are {known}" for name in unknown),
            *(f"the column {name} is repeated" for name in COLUMNS if self.names.count(name) > 1),
            *(f"the column {quoted(name)} is repeated" for name in metadata if self.names.count(name) > 1),
            *(f"the column {name} is missing" for name in _REQUIRED if name not in self.names),
            *(f"the column {name} has no key after its point" for name in metadata if name == METADATA),
            *(
                f"the column {quoted(name)}: keys that start with {RESERVED_KEY_PREFIX!r} are the ledger's"
                for name in metadata
                if name.startswith(METADATA + RESERVED_KEY_PREFIX)
            ),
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
    return [_column_name(cell) for cell in cells]


def is_free_text(name: str) -> bool:
    return name == NOTE or name.startswith(METADATA)


def _column_name(cell: str) -> str:
    if cell[: len(METADATA)].lower() == METADATA:
        return METADATA + cell[len(METADATA) :].strip()
    return _BY_LETTERS.get(_NOT_LETTERS.sub("", cell).lower(), cell)


def split_cells(line: str, separator: str) -> list[str]:
    """One line's cells, trimmed."""
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    return [trim(cell) for cell in split_quoted(line, separator)]


def split_quoted(row: str, separator: str) -> list[str]:
    """A row's cells, as they are. Raises `csv.Error` for a quote that is misplaced or not closed."""
    try:
        return _split_strictly(row, separator)
    except csv.Error:
        return _split_strictly(_SPACE_AFTER_QUOTE.sub("", row), separator)


def trim(cell: str) -> str:
    """`="007"` is how an export keeps a spreadsheet from taking text for a number."""
    cell = cell.strip()
    is_formula = cell.startswith('="') and cell.endswith('"') and cell.count('"') == 2
    return cell[2:-1] if is_formula else cell


def _split_strictly(row: str, separator: str) -> list[str]:
    return next(csv.reader([row], delimiter=separator, skipinitialspace=True, strict=True))
