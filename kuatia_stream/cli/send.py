"""`send`."""

import asyncio
import sys
import time
from collections.abc import Coroutine
from contextlib import aclosing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kuatia_stream.cli import text_forms
from kuatia_stream.cli.failures import ExitStatus, WrongUsage
from kuatia_stream.cli.output import counted, print_json, print_table, progress_bar, say, warn
from kuatia_stream.cli.parameters import TIMEOUT_S, AsJson, Timeout, TypedDecimals
from kuatia_stream.cli.wiring import with_settings

if TYPE_CHECKING:
    from kuatia_stream.command_files import FileCommand
    from kuatia_stream.settings import Settings
    from kuatia_topics import ReceiptMessage

_ROWS_MAX = 50


@with_settings()
def send(
    settings: "Settings",
    file: Annotated[str, typer.Argument(metavar="FILE", help="The commands, or `-` for standard input.")],
    spread: Annotated[
        bool,
        typer.Option("--spread", help="Partition by account: faster, but in order only for each account."),
    ] = False,
    decimals: TypedDecimals = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of a file that is not in Unicode, such as cp1252.")
    ] = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> Coroutine[None, None, None]:
    """Send a file of commands, and print their receipts in its order.

    The file is JSON Lines, a JSON array, or CSV with the header
    `command_id,kind,from,to,asset,amount,external`. All of it is checked before anything is sent. It goes to
    one partition, so it takes effect in order. Sending a file again repeats none of its commands.
    Exits with 1 if any is rejected.

    One line of JSON Lines: `{"type": "commit", "command_id": "order-17", "movements": [{"kind": "pay",
    "from": "1", "to": "2", "asset": 840, "amount": "2500"}]}`
    """
    # Read before the event loop starts, which would hold Ctrl-C back until standard input ends.
    return _send_all(settings, _read(file, decimals, encoding), spread, timeout, as_json)


def _read(file: str, decimals: int | None, encoding: str | None) -> list["FileCommand"]:
    from kuatia_stream.command_files import CommandFileError, read_command_file

    name = "standard input" if file == "-" else file
    try:
        data = sys.stdin.buffer.read() if file == "-" else Path(file).read_bytes()
        return read_command_file(data, decimals=decimals, encoding=encoding)
    except OSError as error:
        raise WrongUsage(f"cannot read {name}: {error.strerror}") from None
    except CommandFileError as error:
        for fault in str(error).split("\n"):
            warn(fault)
        raise WrongUsage(f"{name} has {counted(error.count, 'fault')}; nothing was sent") from None


async def _send_all(
    settings: "Settings", commands: list["FileCommand"], spread: bool, timeout: float, as_json: bool
) -> None:
    from kuatia_stream.client import LedgerClient, OutcomeUnknown

    tally = _Tally(len(commands))
    async with LedgerClient(settings, timeout=timeout) as client:
        receipts = client.send_all((command.value for command in commands), in_order=not spread)
        try:
            with progress_bar("Sending", hidden=as_json and sys.stdout.isatty()) as show_progress:
                async with aclosing(receipts):
                    async for receipt in receipts:
                        if as_json:
                            print_json(receipt.model_dump(mode="json", exclude_none=True))
                        tally.add(commands[tally.answered].line, receipt)
                        show_progress(tally.answered / tally.sent)
        except (OutcomeUnknown, BrokenPipeError, asyncio.CancelledError):
            if tally.answered < tally.sent:
                warn(
                    f"Receipts stop before line {commands[tally.answered].line}. The commands from there on "
                    "may still take effect; sending the same file again is safe."
                )
            raise
        finally:
            if not as_json and (tally.answered or not commands):
                tally.print()
    if tally.rejected:
        raise typer.Exit(ExitStatus.REFUSED)


@dataclass
class _Tally:
    """Counts receipts, and keeps those worth a row: all of a short file, and the rejections of a long one."""

    sent: int
    answered: int = 0
    rejected: int = 0
    duplicates: int = 0
    rows: list[tuple[object, ...]] = field(default_factory=list)
    started_at: float = field(default_factory=time.monotonic)

    def add(self, line: int, receipt: "ReceiptMessage") -> None:
        rejected = receipt.status == "rejected"
        self.answered += 1
        self.rejected += rejected
        self.duplicates += receipt.duplicate
        if (rejected or self.sent <= _ROWS_MAX) and len(self.rows) < _ROWS_MAX:
            self.rows.append((line, *text_forms.receipt(receipt.model_dump(mode="json"))))

    def print(self) -> None:
        print_table(["line", "command", "status", "transfer or cause"], self.rows)
        if self.rejected > len(self.rows):
            say(f"and {counted(self.rejected - len(self.rows), 'more rejection')}; --json lists all.")
        repeated = f" ({counted(self.duplicates, 'duplicate')} among them)" if self.duplicates else ""
        committed, seconds = self.answered - self.rejected, time.monotonic() - self.started_at
        say(f"{committed:,} committed, {self.rejected:,} rejected{repeated}, in {seconds:.1f} s.")
