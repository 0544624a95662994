"""A statement as text, as JSON and as CSV. Each is made a run of lines at a time, in flat memory."""

import csv
import io
import json
import re
from collections.abc import AsyncIterator, Sequence
from datetime import tzinfo
from typing import TYPE_CHECKING, TypeAlias

from kuatia_stream.answers import json_forms, text_forms
from kuatia_stream.answers.labels import Labels
from kuatia_stream.answers.spelling import format_time, printable

if TYPE_CHECKING:
    from kuatia_stream import Ledger, Statement, StatementLine

Runs: TypeAlias = AsyncIterator[tuple[Sequence["StatementLine"], Labels]]
"""Some lines at a time, with the names of their counterparties."""

_RUN_LINES = 500
_TEXT_COLUMNS = ("effective", "amount", "balance", "counterparties", "command", "details")
_PADDED_MAX = 60  # one wide split must not push all other lines off the screen
_CSV_COLUMNS = (
    *("effective_at", "recorded_at", "seq", "command_id", "transfer_id", "counterparties"),
    *("counterparty_names", "asset", "amount", "balance", "metadata"),
)
# Spreadsheets skip blanks before a formula, and some take the full-width signs too.
_FORMULA = re.compile(r" *[-+=@\uff0d\uff0b\uff1d\uff20]")


async def runs_of(ledger: "Ledger", statement: "Statement", labels: Labels) -> Runs:
    async def named(run: list["StatementLine"]) -> tuple[Sequence["StatementLine"], Labels]:
        return run, await labels.naming(ledger, {other for line in run for other in line.counterparties})

    run = []
    async for line in statement.lines():
        run.append(line)
        if len(run) == _RUN_LINES:
            yield await named(run)
            run = []
    if run:
        yield await named(run)


async def as_json(statement: "Statement", runs: Runs) -> AsyncIterator[str]:
    """One object on one line, with `lines` last."""
    yield json.dumps(json_forms.statement_head(statement)).removesuffix("}") + ', "lines": ['
    separator = ""
    async for run, labels in runs:
        yield separator + json.dumps([json_forms.statement_line(line, labels.names) for line in run])[1:-1]
        separator = ", "
    yield "]}\n"


async def as_csv(statement: "Statement", runs: Runs, zone: tzinfo) -> AsyncIterator[str]:
    yield ",".join(_CSV_COLUMNS) + "\n"
    async for run, labels in runs:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            _csv_row(line, statement.asset, labels, zone) for line in run
        )
        yield text.getvalue()


async def as_text(statement: "Statement", runs: Runs, labels: Labels, zone: tzinfo) -> AsyncIterator[str]:
    asset, since, until = statement.asset, statement.since, statement.until
    head = {
        "account": statement.account,
        "name": statement.name,
        "asset": labels.asset(asset),
        "from": None if since is None else format_time(since, zone),
        "to": None if until is None else format_time(until - 1, zone),
        "known at": statement.known_at,
        "opening": labels.amount(statement.opening, asset),
    }
    yield "".join(f"{name:8}  {value}\n" for name, value in head.items() if value is not None) + "\n"
    widths: list[int] = []
    async for run, named in runs:
        rows: list[Sequence[str]] = [] if widths else [_TEXT_COLUMNS]
        rows += [_text_row(line, asset, named, zone) for line in run]
        # Later lines are not known yet, so a column can only grow.
        needed = [min(max(map(len, column)), _PADDED_MAX) for column in zip(*rows, strict=True)]
        widths = [*map(max, needed, widths or needed)]
        yield "".join(_aligned(row, widths) for row in rows)
    closing = labels.amount(statement.closing, asset)
    yield ("" if widths else "No transfers.\n") + f"\n{'closing':8}  {closing}\n"


def _text_row(line: "StatementLine", asset: int, labels: Labels, zone: tzinfo) -> list[str]:
    return [
        format_time(line.effective_at, zone),
        labels.amount(line.amount, asset),
        labels.amount(line.balance, asset),
        ", ".join(map(labels.account, line.counterparties)),
        printable(line.command_id or ""),
        printable(text_forms.details(line.event)),
    ]


def _aligned(row: Sequence[str], widths: Sequence[int]) -> str:
    cells = (
        cell.rjust(width) if title in ("amount", "balance") else cell.ljust(width)
        for title, cell, width in zip(_TEXT_COLUMNS, row, widths, strict=True)
    )
    return "  ".join(cells).rstrip() + "\n"


def _csv_row(line: "StatementLine", asset: int, labels: Labels, zone: tzinfo) -> list[object]:
    event, others = line.event, line.counterparties
    return [
        format_time(line.effective_at, zone),
        format_time(event.timestamp, zone),
        event.seq,
        _inert(line.command_id or ""),
        line.transfer_id.hex(),
        others[0] if len(others) == 1 else _inert(" ".join(map(str, others))),
        _inert(" ".join(labels.names[other] for other in others if other in labels.names)),
        labels.asset(asset),
        labels.amount(line.amount, asset),
        labels.amount(line.balance, asset),
        _readable_json(json_forms.metadata(event.metadata)) if event.metadata else "",
    ]


def _inert(text: str) -> str:
    """Text that neither a terminal nor a spreadsheet would obey."""
    shown = printable(text)
    return f"'{shown}" if _FORMULA.match(shown) else shown


def _readable_json(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else json.dumps(char)[1:-1] for char in text)
