"""The commands of a CSV file: each row is a `commit` of one movement."""

import csv
import re
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any, Final

from kuatia_core import InvalidCommand
from kuatia_stream.command_files.csv_header import NOTE, Header, column_names, split_cells
from kuatia_stream.command_files.csv_numbers import AmountColumn, check_not_exponent, read_integer
from kuatia_stream.command_files.faults import Fault
from kuatia_stream.command_files.text import lines
from kuatia_topics.values import quoted

ACCOUNT_COLUMNS: Final = {
    "pay": ("from", "to"),
    "deposit": ("to", "external"),
    "withdraw": ("from", "external"),
    "movement": ("from", "to"),
}
_DIGITS: Final = re.compile(r"[0-9.]+")
_EMPTY: Final = frozenset({"", "-", "null", "\\n", "na", "n/a", "#n/a", "nan", "none"})
"""What databases and data frames write for no value, in lower case."""


def read_csv(
    text: str, start: int, header: Header, decimals: int | None, faults: list[Fault]
) -> Iterator[tuple[int, Any]]:
    """Each row's line and command fields, below the header at `start`. Adds bad rows to `faults`."""
    header_line = text.count("\n", 0, start) + 1
    if causes := header.faults():
        faults += (Fault(header_line, cause) for cause in causes)
        return
    # Semicolons are what a spreadsheet uses where the comma may be the decimal mark.
    amounts = AmountColumn(decimals, usual_mark=None if header.separator == ";" else ".")
    unended_line = None if text.endswith("\n") else text.count("\n") + 1
    narrowest_row = None
    for line, row in enumerate(lines(text, start), header_line):
        try:
            cells = split_cells(row, header.separator)
            if _holds_no_command(cells, header):
                continue
            if line == unended_line and len(cells) < min(narrowest_row or 0, len(header.names)):
                raise InvalidCommand(
                    "row", "is shorter than the others and has no line end; is the file cut short?"
                )
            narrowest_row = min(narrowest_row or len(cells), len(cells))
            yield line, _command(_by_column(cells, header), amounts, line)
        except csv.Error as error:
            faults.append(Fault(line, f"a quote is misplaced or not closed on its line ({error})"))
        except InvalidCommand as error:
            faults.append(Fault(line, str(error)))
    faults += amounts.doubts()


def _holds_no_command(cells: list[str], header: Header) -> bool:
    """A blank row, a comment, a Markdown fence, or the header again where files were joined."""
    if not any(cells[1:]):
        return not cells[0] or cells[0].startswith(("#", "```"))
    return not any(map(str.isdecimal, cells)) and column_names(cells) == header.names


def _by_column(cells: list[str], header: Header) -> dict[str, str]:
    """The cells by name, unless one looks like the second half of an amount that its comma split."""
    names = header.names
    if len(cells) > len(names) or "" in names or NOTE in names:
        for index, (name, cell) in enumerate(zip_longest(names, cells, fillvalue="")):
            follows_amount = header.separator == "," and names[index - 1 : index] == ["amount"]
            if cell and (not name or (name == NOTE and follows_amount and _DIGITS.fullmatch(cell))):
                raise InvalidCommand(
                    f"cell {index + 1}",
                    f"{quoted(cell)} is out of place; is there an unquoted {header.separator!r} in a value?",
                )
    return dict(zip(names, cells, strict=False))


def _command(row: dict[str, str], amounts: AmountColumn, line: int) -> dict[str, Any]:
    command_id, kind = _required(row, "command_id"), _required(row, "kind").lower()
    check_not_exponent("command_id", command_id)
    if command_id.startswith(("# ", "// ")):
        raise InvalidCommand("command_id", f"{quoted(command_id)} may be a row commented out; delete the row")
    if kind not in ACCOUNT_COLUMNS:
        raise InvalidCommand(
            "kind", f"must be one of {', '.join(ACCOUNT_COLUMNS)}, not {quoted(row['kind'])}"
        )
    movement = {"kind": kind}
    for column in ("from", "to", "external"):
        if column in ACCOUNT_COLUMNS[kind]:
            movement[column] = read_integer(column, _number(row, column))
        elif row.get(column, "").lower() not in _EMPTY:
            hint = "; is there an unquoted separator in the amount?" if column == "external" else ""
            raise InvalidCommand(column, f"must be empty in a {kind}, not {quoted(row[column])}{hint}")
    movement["asset"] = read_integer("asset", _number(row, "asset"))
    movement["amount"] = amounts.read(_number(row, "amount"), line)
    return {"type": "commit", "command_id": command_id, "movements": [movement]}


def _number(row: dict[str, str], column: str) -> str:
    # A leading apostrophe is how a number is typed into a spreadsheet as text.
    return _required(row, column).removeprefix("'")


def _required(row: dict[str, str], column: str) -> str:
    if cell := row.get(column):
        return cell
    raise InvalidCommand(column, "is missing")
