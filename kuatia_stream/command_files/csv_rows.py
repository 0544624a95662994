"""The rows below a CSV file's header, as cells."""

import csv
from collections import deque
from collections.abc import Iterator
from itertools import zip_longest
from typing import Final

from kuatia_core.limits import METADATA_BYTES_MAX
from kuatia_stream.command_files.csv_header import (
    Header,
    column_names,
    is_free_text,
    split_cells,
    split_quoted,
    trim,
)
from kuatia_stream.command_files.faults import Fault, Findings

ACCOUNT_COLUMNS: Final = {
    "pay": ("from", "to"),
    "deposit": ("to", "external"),
    "withdraw": ("from", "external"),
    "movement": ("from", "to"),
}
"""The columns that each kind of row fills in."""

_LINES_IN_A_ROW_MAX: Final = 200
_CELLS_IN_A_ROW_MIN: Final = 6


def read_rows(
    lines: Iterator[tuple[int, str]], header: Header, findings: Findings
) -> Iterator[tuple[int, list[str], bool]]:
    """Each row that may hold a command: its first line, its cells, and whether a line end follows it."""
    ahead: deque[tuple[int, str]] = deque()
    kind_at = header.names.index("kind")
    while placed := (ahead.popleft() if ahead else next(lines, None)):
        line, text = placed
        try:
            cells = split_cells(text.removesuffix("\n"), header.separator)
        except csv.Error as error:
            if (joined := _join_lines(text, _looking_ahead(ahead, lines), header)) is None:
                findings.refuse(Fault(line, f"a quote is misplaced or not closed on its line ({error})"))
                continue
            cells, taken = joined
            for _ in range(taken):
                _, text = ahead.popleft()
        if _has_a_kind(cells, kind_at) or not _holds_no_command(cells, header):
            yield line, cells, text.endswith("\n")


def _looking_ahead(ahead: deque[tuple[int, str]], lines: Iterator[tuple[int, str]]) -> Iterator[str]:
    """The next lines, which stay in `ahead` to be read again."""
    for index in range(_LINES_IN_A_ROW_MAX):
        if index == len(ahead):
            if (placed := next(lines, None)) is None:
                return
            ahead.append(placed)
        yield ahead[index][1]


def _join_lines(text: str, following: Iterator[str], header: Header) -> tuple[list[str], int] | None:
    """The cells of a row with line breaks in its free text, and how many more lines it takes."""
    for taken, more in enumerate(following, 1):
        text += more
        if len(text) > 2 * METADATA_BYTES_MAX:
            break
        if '"' not in more:
            continue
        try:
            cells = split_quoted(text.removesuffix("\n"), header.separator)
        except csv.Error:
            continue
        for name, cell in zip_longest(header.names, cells, fillvalue=""):
            # Two stray quotes must not turn the payments between them into text.
            if "\n" in cell and (not is_free_text(name) or _may_hold_a_row(cell, header.separator)):
                return None
        return [trim(cell) for cell in cells], taken
    return None


def _may_hold_a_row(cell: str, separator: str) -> bool:
    for line in cell.lower().split("\n"):
        pieces = [piece.strip().strip('"') for piece in line.split(separator)]
        if len(pieces) >= _CELLS_IN_A_ROW_MIN and any(piece in ACCOUNT_COLUMNS for piece in pieces):
            return True
    return False


def _has_a_kind(cells: list[str], kind_at: int) -> bool:
    return kind_at < len(cells) and cells[kind_at] in ACCOUNT_COLUMNS


def _holds_no_command(cells: list[str], header: Header) -> bool:
    """A blank row, a comment, a Markdown fence, or the header again where files were joined."""
    if not any(cells[1:]):
        return not cells[0] or cells[0].startswith(("#", "```"))
    return column_names(cells) == header.names
