"""`send`."""

import asyncio
import sys
import time
from collections.abc import Collection
from contextlib import ExitStack, aclosing
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from kuatia_core import Asset, AssetRef
from kuatia_stream.answers import text_forms
from kuatia_stream.answers.times import read_zone
from kuatia_stream.cli.assets import look_up_assets
from kuatia_stream.cli.failures import ExitStatus, WrongUsage
from kuatia_stream.cli.output import counted, print_json, print_table, progress_bar, say, warn
from kuatia_stream.cli.parameters import TIMEOUT_S, AsJson, Timeout, Timezone, TypedDecimals
from kuatia_stream.cli.rejections import NOT_TO_RETRY
from kuatia_stream.cli.wiring import run_async, with_settings

if TYPE_CHECKING:
    from kuatia_stream.command_files import CheckedFile
    from kuatia_stream.settings import Settings
    from kuatia_topics import ReceiptMessage

_ROWS_MAX = 50
_LINES_NAMED_MAX = 10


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
    timezone: Timezone = None,
    date_order: Annotated[
        Literal["dmy", "mdy", "ymd"] | None,
        typer.Option(case_sensitive=False, help="How to read a CSV file's dates such as 03/04/2026."),
    ] = None,
) -> None:
    """Send a file of commands, and print their receipts in its order.

    The file is JSON Lines, a JSON array, or CSV with the header
    `command_id,kind,from,to,asset,amount,external`, and perhaps `effective_at` and `metadata.KEY`. In CSV, an
    amount beside a code is in major units: `USD,10.50`.

    All of the file is checked before anything is sent. It goes to one partition, so it takes effect in order.
    Sending a file again repeats none of its commands. Exits with 1 if any is rejected.

    One line of JSON Lines: `{"type": "commit", "command_id": "order-17", "movements": [{"kind": "pay",
    "from": "1", "to": "2", "asset": 840, "amount": "2500"}]}`
    """
    from kuatia_stream.command_files import CommandFileError, DateOrder, check_command_file

    def look_up(refs: Collection[AssetRef]) -> dict[AssetRef, Asset]:
        return asyncio.run(look_up_assets(settings, refs, timeout))

    name = "standard input" if file == "-" else file
    zone = None if timezone is None else read_zone(timezone)
    # Read before the event loop starts, which would hold Ctrl-C back until standard input ends.
    with ExitStack() as opened:
        try:
            checking = check_command_file(
                sys.stdin.buffer if file == "-" else opened.enter_context(Path(file).open("rb")),
                decimals=decimals,
                encoding=encoding,
                timezone=zone,
                date_order=None if date_order is None else DateOrder(date_order),
                look_up_assets=look_up,
            )
            commands = opened.enter_context(checking)
        except OSError as error:
            raise WrongUsage(f"cannot read {name}: {error.strerror}") from None
        except CommandFileError as error:
            for fault in str(error).split("\n"):
                warn(fault)
            raise WrongUsage(f"{name} has {counted(error.count, 'fault')}; nothing was sent") from None
        for warning in commands.warnings:
            warn(f"warning: {warning}")
        run_async(_send_all(settings, commands, spread, timeout, as_json))


async def _send_all(
    settings: "Settings", commands: "CheckedFile", spread: bool, timeout: float, as_json: bool
) -> None:
    from kuatia_stream.client import LedgerClient, OutcomeUnknown

    tally = _Tally(len(commands))
    lines = (command.line for command in commands)
    async with LedgerClient(settings, timeout=timeout) as client:
        receipts = client.send_all((command.value for command in commands), in_order=not spread)
        try:
            with progress_bar("Sending", hidden=as_json and sys.stdout.isatty()) as show_progress:
                async with aclosing(receipts):
                    async for receipt in receipts:
                        if as_json:
                            print_json(receipt.model_dump(mode="json", exclude_none=True))
                        tally.add(next(lines), receipt)
                        show_progress(tally.answered / tally.sent)
        except (OutcomeUnknown, BrokenPipeError, asyncio.CancelledError):
            if tally.answered < tally.sent:
                warn(
                    f"Receipts stop before line {next(lines)}. The commands from there on "
                    "may still take effect; sending the same file again is safe."
                )
            raise
        finally:
            if not as_json and (tally.answered or not commands):
                tally.print()
            tally.explain_stored_rejections()
            tally.explain_reused_ids()
    if tally.rejected:
        raise typer.Exit(ExitStatus.REFUSED)


@dataclass
class _Tally:
    """Counts receipts, and keeps those worth a row: all of a short file, and the rejections of a long one."""

    sent: int
    answered: int = 0
    rejected: int = 0
    duplicates: int = 0
    reused_ids: int = 0
    stored_rejections: int = 0
    stored_lines: list[int] = field(default_factory=list)
    rows: list[tuple[object, ...]] = field(default_factory=list)
    started_at: float = field(default_factory=time.monotonic)

    def add(self, line: int, receipt: "ReceiptMessage") -> None:
        rejected = receipt.status == "rejected"
        self.answered += 1
        self.rejected += rejected
        self.duplicates += receipt.duplicate
        self.reused_ids += receipt.error is not None and receipt.error.code == "command_id_reused"
        if receipt.duplicate and receipt.error and receipt.error.code not in NOT_TO_RETRY:
            self.stored_rejections += 1
            if len(self.stored_lines) < _LINES_NAMED_MAX:
                self.stored_lines.append(line)
        if (rejected or self.sent <= _ROWS_MAX) and len(self.rows) < _ROWS_MAX:
            self.rows.append((line, *text_forms.receipt(receipt.model_dump(mode="json"))))

    def print(self) -> None:
        print_table(["line", "command", "status", "transfer or cause"], self.rows)
        if self.rejected > len(self.rows):
            say(f"and {counted(self.rejected - len(self.rows), 'more rejection')}; --json lists all.")
        repeated = f" ({counted(self.duplicates, 'duplicate')} among them)" if self.duplicates else ""
        committed, seconds = self.answered - self.rejected, time.monotonic() - self.started_at
        say(f"{committed:,} committed, {self.rejected:,} rejected{repeated}, in {seconds:.1f} s.")

    def explain_reused_ids(self) -> None:
        if self.reused_ids:
            warn(
                "command_id_reused: the id was sent before with other content, as when a file is "
                "read with other flags. That first command may have taken effect: look with "
                "`kuatia-stream receipt ID` before you use a new id, which would pay again."
            )

    def explain_stored_rejections(self) -> None:
        if not self.stored_rejections:
            return
        unnamed = self.stored_rejections - len(self.stored_lines)
        lines = ", ".join(map(str, self.stored_lines)) + (f" and {unnamed:,} more" if unnamed else "")
        warn(
            f"Line{'s' if self.stored_rejections > 1 else ''} {lines}: the rejection is the stored outcome "
            "of that command_id. It tells how things stood when the id was first sent, and never changes."
        )
        warn(
            "To try again, give each rejected command a new command_id, such as the old one with an attempt "
            "number. Keep the ids of the committed ones, or they would take effect twice."
        )
