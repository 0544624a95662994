"""Tells a file's format, and holds each of its commands to the rules that a worker will."""

import io
import re
from collections.abc import Iterator
from datetime import tzinfo
from itertools import islice
from typing import IO, Any, BinaryIO, Final, NamedTuple

from kuatia_core import MONEY_128, Command, InvalidCommand, MoneyRange
from kuatia_stream.command_files.csv_dates import DateOrder
from kuatia_stream.command_files.csv_entries import CsvTable
from kuatia_stream.command_files.csv_header import COLUMNS, SEPARATORS, find_header
from kuatia_stream.command_files.csv_rows import ACCOUNT_COLUMNS
from kuatia_stream.command_files.faults import Fault, Findings, unreadable
from kuatia_stream.command_files.json_entries import opens_json, read_json
from kuatia_stream.command_files.options import AssetLookUp, ReadOptions
from kuatia_stream.command_files.text import numbered_lines, open_text
from kuatia_topics import command_key, encode_command
from kuatia_topics.command_codec import check_size, validate
from kuatia_topics.strict_json import compact
from kuatia_topics.unquoted import find_unquoted

_TITLE_LINES_MAX: Final = 50
# A line above the header is passed over as a title, unless it may be a command, whole or damaged.
# After a row's kind comes a number: at once, or as the amount after two names and a code.
_LIKE_A_COMMAND: Final = re.compile(
    rf'"\s*:\s*["\[{{]|[{SEPARATORS}][" ]*({"|".join(ACCOUNT_COLUMNS)})[" ]*[{SEPARATORS}]'
    rf"(([^{SEPARATORS}]*[{SEPARATORS}]){{3}})?\W*[0-9]",
    re.IGNORECASE,
)


class FileCommand(NamedTuple):
    """A valid command, as the key and value of its record, and the line on which it starts."""

    line: int
    command_id: str
    key: bytes | None
    value: bytes


def read_command_file(
    data: bytes | BinaryIO,
    *,
    decimals: int | None = None,
    encoding: str | None = None,
    money: MoneyRange = MONEY_128,
    timezone: tzinfo | None = None,
    date_order: DateOrder | None = None,
    look_up_assets: AssetLookUp | None = None,
) -> list[FileCommand]:
    """All of a file's commands in order, or `CommandFileError` with every line that is at fault.

    Each command is checked by itself; `check_command_file` also checks them together, and has the options.
    """
    options, findings = ReadOptions(decimals, money, timezone, date_order, look_up_assets), Findings()
    with open_text(as_stream(data), encoding) as text:
        commands = [command for command, _ in Reading(text, options, findings).commands()]
    findings.raise_faults()
    return commands


def as_stream(data: bytes | BinaryIO) -> BinaryIO:
    return io.BytesIO(data) if isinstance(data, bytes) else data


class Reading:
    """One pass over a file's commands. `table` is set if the file is CSV."""

    def __init__(self, text: IO[str], options: ReadOptions, findings: Findings) -> None:
        self._options = options
        self._findings = findings
        self.table: CsvTable | None = None
        self._entries = self._find_entries(text)

    def commands(self) -> Iterator[tuple[FileCommand, Command]]:
        """The valid commands, as records and as the ledger will read them."""
        for line, fields in self._entries:
            try:
                message = validate(fields)
                command = message.to_core(self._options.money)
                if self.table is None and find_unquoted(fields):
                    value = _as_written(fields, command.command_id)
                else:
                    value = encode_command(message)
                yield FileCommand(line, command.command_id, command_key(command), value), command
            except InvalidCommand as error:
                self._findings.refuse(
                    Fault(line, str(error).removeprefix("movements[0]." if self.table else ""))
                )

    def _find_entries(self, text: IO[str]) -> Iterator[tuple[int, Any]]:
        """The commands' lines and unchecked fields."""
        first_line = None
        for number, start, line in islice(_filled_lines(text), _TITLE_LINES_MAX):
            first_line = first_line or number
            if opens_json(line):
                self._options.check_for_json()
                text.seek(0)
                return read_json(text.read(), start, self._findings)
            if header := find_header(line):
                self.table = CsvTable(text, number, header, self._options)
                return self.table.entries(self._findings)
            if _LIKE_A_COMMAND.search(line) and not line.lstrip().startswith(("//", "# ")):
                cause = "looks like a command, but is not JSON and has no CSV header above it"
                self._findings.refuse(Fault(number, cause))
        if first_line is not None:
            raise unreadable(first_line, f"found neither JSON nor a CSV header ({','.join(COLUMNS)})")
        return iter(())


def _filled_lines(text: IO[str]) -> Iterator[tuple[int, int, str]]:
    """The number, first character and text of each line that is not blank."""
    start = 0
    for number, line in numbered_lines(text):
        if line.strip():
            yield number, start, line.removesuffix("\n")
        start += len(line)


def _as_written(fields: dict[str, Any], command_id: str) -> bytes:
    """Encoding would put quotes around an integer that a strict ledger must see bare, to refuse it."""
    value = compact(fields | {"command_id": command_id}).encode()
    check_size(value)
    return value
