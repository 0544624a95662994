"""Checks a file as a whole, and keeps its commands on disk until they are sent."""

import sqlite3
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import tzinfo
from itertools import groupby, starmap
from typing import BinaryIO, Final

from kuatia_core import MONEY_128, Command, MoneyRange
from kuatia_core.moments import to_rfc_3339, to_unix_ms
from kuatia_core.planning.dating import AHEAD_MS_MAX
from kuatia_stream.command_files.csv_dates import DateOrder
from kuatia_stream.command_files.faults import Fault, Findings, unreadable
from kuatia_stream.command_files.options import AssetLookUp, ReadOptions
from kuatia_stream.command_files.reading import FileCommand, Reading, as_stream
from kuatia_stream.command_files.text import open_text
from kuatia_topics import decode_command
from kuatia_topics.values import quoted

_FAULTS_MAX: Final = 1000

_CREATE: Final = "CREATE TABLE commands (line INTEGER, command_id TEXT, key BLOB, value BLOB)"
_INSERT: Final = "INSERT INTO commands VALUES (?, ?, ?, ?)"
_IN_ORDER: Final = "SELECT * FROM commands ORDER BY rowid"
_SHARING_AN_ID: Final = """
    SELECT commands.* FROM commands
    JOIN (SELECT command_id, min(rowid) AS first FROM commands GROUP BY 1 HAVING count(*) > 1)
    USING (command_id)
    ORDER BY first, commands.rowid
"""


class CheckedFile:
    """The commands of a file without faults. It can be iterated many times, and at once."""

    def __init__(self, spool: sqlite3.Connection, count: int, warnings: list[Fault]) -> None:
        self._spool = spool
        self._count = count
        self.warnings = warnings
        """What the sender should know, though the file can be sent."""

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[FileCommand]:
        return starmap(FileCommand, self._spool.execute(_IN_ORDER))


@contextmanager
def check_command_file(
    data: bytes | BinaryIO,
    *,
    decimals: int | None = None,
    encoding: str | None = None,
    money: MoneyRange = MONEY_128,
    timezone: tzinfo | None = None,
    date_order: DateOrder | None = None,
    look_up_assets: AssetLookUp | None = None,
) -> Iterator[CheckedFile]:
    """Read and check all of a file, or raise `CommandFileError`.

    `encoding` is for a file that is not in Unicode. The rest but `money` is for CSV: `decimals` makes amounts
    beside an asset's number major units, `look_up_assets` gives the decimals of a code, `timezone` places
    times that have no offset, and `date_order` settles `03/04/2026`.
    """
    options = ReadOptions(decimals, money, timezone, date_order, look_up_assets)
    findings = Findings(_FAULTS_MAX)
    # With no name, SQLite makes a private database that spills to disk and is deleted when it is closed.
    with closing(sqlite3.connect("")) as spool:
        try:
            with open_text(as_stream(data), encoding) as text:
                count = _check(Reading(text, options, findings), spool, findings)
        except sqlite3.OperationalError as error:
            raise unreadable(
                None, f"cannot keep the commands in a temporary file ({error}); set TMPDIR"
            ) from None
        yield CheckedFile(spool, count, findings.warnings)


def _check(reading: Reading, spool: sqlite3.Connection, findings: Findings) -> int:
    # A JSON file may be a record of what a program sent, mistakes included, so it is only warned of.
    doomed = findings.refuse if reading.table else findings.warn
    spool.execute(_CREATE)
    count = spool.executemany(_INSERT, _checking_dates(reading.commands(), doomed)).rowcount
    shared = starmap(FileCommand, spool.execute(_SHARING_AN_ID))
    for _, commands in groupby(shared, key=lambda command: command.command_id):
        _check_shared_id(commands, doomed, findings.warn)
    findings.raise_faults()
    if reading.table:  # last, so that a file's own faults never wait for the ledger
        reading.table.assets.check_numbers(findings)
        findings.raise_faults()
    if not count:
        findings.warn(Fault(None, "the file holds no commands"))
    return count


def _checking_dates(
    commands: Iterable[tuple[FileCommand, Command]], doomed: Callable[[Fault], None]
) -> Iterator[FileCommand]:
    for record, command in commands:
        moment = getattr(command, "effective_at", None)
        if moment is not None and to_unix_ms(moment) > time.time() * 1000 + AHEAD_MS_MAX:
            cause = (
                f"effective_at: {to_rfc_3339(to_unix_ms(moment))} is in the future, which the ledger refuses "
                "(effective_in_future); is the date right, and its time zone?"
            )
            doomed(Fault(record.line, cause))
        yield record


def _check_shared_id(
    commands: Iterator[FileCommand], doomed: Callable[[Fault], None], warn: Callable[[Fault], None]
) -> None:
    first = next(commands)
    name = quoted(first.command_id)
    for later in commands:
        if later.value == first.value or decode_command(later.value) == decode_command(first.value):
            cause = (
                f"repeats line {first.line}, with its command_id {name}, so the two take effect only once; "
                "if both are meant, give each its own id"
            )
            warn(Fault(later.line, cause))
        else:
            cause = (
                f"command_id: {name} is also on line {first.line}, with other content, which the ledger "
                "refuses (command_id_reused); give each its own id"
            )
            doomed(Fault(later.line, cause))
