"""Tells a file's format, and holds each of its commands to the rules that a worker will."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any, BinaryIO, Final, NamedTuple

from kuatia_core import MONEY_128, Amount, InvalidCommand, MoneyRange
from kuatia_stream.command_files.csv_entries import ACCOUNT_COLUMNS, read_csv
from kuatia_stream.command_files.csv_header import COLUMNS, SEPARATORS, find_header
from kuatia_stream.command_files.faults import CommandFileError, Fault, unreadable
from kuatia_stream.command_files.json_entries import opens_json, read_json
from kuatia_stream.command_files.text import decode_text, lines
from kuatia_topics import command_key, encode_command
from kuatia_topics.command_codec import validate

_TITLE_LINES_MAX: Final = 50
# A line above the header is passed over as a title, unless it may be a command, whole or damaged.
_LIKE_A_COMMAND: Final = re.compile(
    rf'"\s*:\s*["\[{{]|[{SEPARATORS}][" ]*({"|".join(ACCOUNT_COLUMNS)})[" ]*[{SEPARATORS}]\W*[0-9]',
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
) -> list[FileCommand]:
    """All of a file's commands in order, or `CommandFileError` with every line that is at fault.

    `decimals` makes a CSV file's amounts major units. `encoding` is for a file that is not in Unicode.
    """
    text = decode_text(data if isinstance(data, bytes) else data.read(), encoding)
    faults: list[Fault] = []
    commands = []
    entries, is_csv = _entries(text, decimals, faults)
    for line, fields in entries:
        try:
            message = validate(fields)
            command = message.to_core(money)
            commands.append(
                FileCommand(line, command.command_id, command_key(command), encode_command(message))
            )
        except InvalidCommand as error:
            faults.append(Fault(line, str(error).removeprefix("movements[0]." if is_csv else "")))
    if faults:
        raise CommandFileError(faults)
    return commands


def _entries(text: str, decimals: int | None, faults: list[Fault]) -> tuple[Iterator[tuple[int, Any]], bool]:
    """The commands' lines and unchecked fields, and whether they come from CSV."""
    _check_decimals(decimals)
    filled = ((number, start, line) for number, start, line in _placed_lines(text) if line.strip())
    first_line = None
    for number, start, line in islice(filled, _TITLE_LINES_MAX):
        first_line = first_line or number
        if opens_json(line):
            if decimals is not None:
                raise unreadable(None, "--decimals is for CSV; in JSON, amounts are always whole minor units")
            return read_json(text, start, faults), False
        if header := find_header(line):
            return read_csv(text, start, header, decimals, faults), True
        if _LIKE_A_COMMAND.search(line) and not line.lstrip().startswith(("//", "# ")):
            faults.append(
                Fault(number, "looks like a command, but is not JSON and has no CSV header above it")
            )
    if first_line is not None:
        raise unreadable(first_line, f"found neither JSON nor a CSV header ({','.join(COLUMNS)})")
    return iter(()), False


def _placed_lines(text: str) -> Iterator[tuple[int, int, str]]:
    start = 0
    for number, line in enumerate(lines(text), 1):
        yield number, start, line
        start += len(line) + 1


def _check_decimals(decimals: int | None) -> None:
    try:
        Amount(decimals or 0)
    except ValueError as error:
        raise unreadable(None, str(error)) from None
