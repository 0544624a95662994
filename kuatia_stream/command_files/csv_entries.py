"""The commands of a CSV file: each row is a `commit` of one movement."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime
from itertools import islice, zip_longest
from typing import IO, Any, Final

from kuatia_core import InvalidCommand
from kuatia_core.names import ACCOUNT_NAME_RULE, is_account_name
from kuatia_stream.command_files.csv_assets import AssetColumn, read_asset
from kuatia_stream.command_files.csv_dates import read_moment
from kuatia_stream.command_files.csv_header import METADATA, NOTE, Header
from kuatia_stream.command_files.csv_numbers import AmountColumn, check_not_exponent, read_integer
from kuatia_stream.command_files.csv_rows import ACCOUNT_COLUMNS, read_rows
from kuatia_stream.command_files.faults import Fault, Findings
from kuatia_stream.command_files.options import ReadOptions
from kuatia_stream.command_files.text import numbered_lines
from kuatia_topics.values import quoted

_DIGITS: Final = re.compile(r"[0-9.]+")
_SPLIT_AMOUNT: Final = re.compile(r"[-+]?[0-9.]+,[0-9]{1,3}(\.[0-9]+)?")
_LIKE_A_NUMBER: Final = re.compile(r"[\W\d]*([eE][-+]?[0-9]+)?")
_EMPTY: Final = frozenset({"", "-", "null", "\\n", "na", "n/a", "#n/a", "nan", "none"})
"""What databases and data frames write for no value, in lower case."""
_UNDATED: Final = _EMPTY - {"#n/a"} | {"nat"}
"""A look-up that failed is no wish to date the row today."""


class CsvTable:
    """Reads the rows twice: first for what they show together, and then for their commands."""

    def __init__(self, text: IO[str], header_line: int, header: Header, options: ReadOptions) -> None:
        self._text = text
        self._header_line = header_line
        self._header = header
        self._options = options
        self._metadata_columns = header.metadata_columns
        # Semicolons are what a spreadsheet uses where the comma may be the decimal mark.
        self._amounts = AmountColumn(usual_mark=None if header.separator == ";" else ".")
        self.assets = AssetColumn(options)
        self._narrowest: int | None = None
        """The fewest cells in any row."""

    def entries(self, findings: Findings) -> Iterator[tuple[int, Any]]:
        """Each good row's line and command fields."""
        if causes := self._header.faults():
            for cause in causes:
                findings.refuse(Fault(self._header_line, cause))
            return
        cut_line = self._survey()
        self.assets.learn_codes(findings)
        for line, cells, _ in self._rows(findings):
            try:
                if line == cut_line:
                    raise InvalidCommand(
                        "row", "is shorter than the others and has no line end; is the file cut short?"
                    )
                self._check_places(cells)
                if fields := self._command(dict(zip(self._header.names, cells, strict=False))):
                    yield line, fields
            except InvalidCommand as error:
                findings.refuse(Fault(line, str(error)))

    def _rows(self, findings: Findings) -> Iterator[tuple[int, list[str], bool]]:
        return read_rows(islice(numbered_lines(self._text), self._header_line, None), self._header, findings)

    def _survey(self) -> int | None:
        """Returns the line of the last row, if that looks cut short."""
        names = self._header.names
        asset_at, amount_at = names.index("asset"), names.index("amount")
        for line, cells, is_ended in self._rows(Findings(faults_max=0)):
            if not is_ended and len(cells) < min(self._narrowest or 0, len(names)):
                return line
            self._narrowest = min(self._narrowest or len(cells), len(cells))
            if len(cells) > max(asset_at, amount_at):
                self.assets.observe(_unguarded(cells[asset_at]), line)
                self._amounts.observe(_unguarded(cells[amount_at]))
        return None

    def _check_places(self, cells: list[str]) -> None:
        """Refuse a row in which an unquoted separator may have moved cells to the right."""
        names, separator = self._header.names, self._header.separator
        advice = f"is there an unquoted {separator!r} in a value?"
        if len(cells) > len(names) or "" in names or NOTE in names:
            for index, (name, cell) in enumerate(zip_longest(names, cells, fillvalue="")):
                follows_amount = separator == "," and names[index - 1 : index] == ["amount"]
                if cell and (not name or (name == NOTE and follows_amount and _DIGITS.fullmatch(cell))):
                    raise InvalidCommand(f"cell {index + 1}", f"{quoted(cell)} is out of place; {advice}")
        if not self._metadata_columns:
            return
        # Metadata takes any text, so only the number of cells can give such a row away.
        widths = (len(names), self._narrowest or 0)
        if len(cells) > max(widths):
            raise InvalidCommand("row", f"has {len(cells)} cells and the header has {len(names)}; {advice}")
        at = names.index("amount")
        if (
            len(cells) > min(widths)
            and separator == ","
            and "".join(names[at + 1 : at + 2]).startswith(METADATA)
            and _SPLIT_AMOUNT.fullmatch(pair := ",".join(cells[at : at + 2]))
        ):
            raise InvalidCommand(
                "amount",
                f"{quoted(pair)} may be one amount or two cells; quote an amount that has a comma, "
                "and give every row as many cells as the header",
            )

    def _command(self, row: dict[str, str]) -> dict[str, Any] | None:
        """`None` if the row's asset is unknown, which is reported once for the file."""
        command_id, kind = _required(row, "command_id"), _required(row, "kind").lower()
        check_not_exponent("command_id", command_id)
        if command_id.startswith(("# ", "// ")):
            raise InvalidCommand(
                "command_id", f"{quoted(command_id)} may be a row commented out; delete the row"
            )
        if kind not in ACCOUNT_COLUMNS:
            raise InvalidCommand(
                "kind", f"must be one of {', '.join(ACCOUNT_COLUMNS)}, not {quoted(row['kind'])}"
            )
        movement: dict[str, Any] = {"kind": kind, **_accounts(row, kind)}
        fields = {"type": "commit", "command_id": command_id, "movements": [movement], **self._extras(row)}
        asset = movement["asset"] = read_asset(_unguarded(_required(row, "asset")))
        if self.assets.is_unknown(asset):
            return None
        written = _unguarded(_required(row, "amount"))
        code = asset if isinstance(asset, str) else None
        amount = movement["amount"] = self._amounts.read(written, self.assets.decimals_of(asset), code)
        if kind != "movement" and (amount.startswith("-") or not amount.strip("0")):
            raise InvalidCommand("amount", f"must be positive in a {kind}, not {quoted(written)}")
        return fields

    def _extras(self, row: dict[str, str]) -> dict[str, Any]:
        extras: dict[str, Any] = {}
        for column in self._metadata_columns:
            if cell := row.get(column):
                check_not_exponent(quoted(column), cell)
                extras.setdefault("metadata", {})[column.removeprefix(METADATA)] = cell
        if (cell := row.get("effective_at", "")).lower() not in _UNDATED:
            extras["effective_at"] = self._moment(cell)
        return extras

    def _moment(self, cell: str) -> datetime:
        try:
            return read_moment(_unguarded(cell), self._options.timezone or UTC, self._options.date_order)
        except ValueError as fault:
            raise InvalidCommand("effective_at", f"{quoted(cell)} {fault}") from None


def _accounts(row: dict[str, str], kind: str) -> dict[str, str]:
    accounts: dict[str, str] = {}
    for column in ("from", "to", "external"):
        if column in ACCOUNT_COLUMNS[kind]:
            accounts[column] = _account(column, _required(row, column))
        elif row.get(column, "").lower() not in _EMPTY:
            hint = "; is there an unquoted separator in the amount?" if column == "external" else ""
            raise InvalidCommand(column, f"must be empty in a {kind}, not {quoted(row[column])}{hint}")
    return accounts


def _account(column: str, cell: str) -> str:
    if cell.isdecimal():
        return read_integer(column, cell)
    text = _unguarded(cell)
    if cell.lower() in _EMPTY:
        hint = f"; for an account of that name, write '{cell}" if is_account_name(cell) else ""
        raise InvalidCommand(column, f"is missing: {quoted(cell)} stands for no value{hint}")
    if is_account_name(text):
        return text
    if _LIKE_A_NUMBER.fullmatch(text):
        return read_integer(column, text)
    raise InvalidCommand(column, f"{quoted(text)} is not a number, nor a name of {ACCOUNT_NAME_RULE}")


def _unguarded(cell: str) -> str:
    """A leading apostrophe is how a value is typed into a spreadsheet as text."""
    return cell.removeprefix("'")


def _required(row: dict[str, str], column: str) -> str:
    if cell := row.get(column):
        return cell
    raise InvalidCommand(column, "is missing")
