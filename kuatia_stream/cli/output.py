"""Printing. Whatever came from a user is printed as text: never as markup, never as a control sequence."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from typing import Any

from kuatia_core import MONEY_128, Amount

_EPOCH = datetime.fromtimestamp(0, UTC)
_UNLIMITED_WIDTH = 1_000_000  # a terminal may fold a long line, but nothing may cut an amount or an id
_NUMBER_OR_BLANK = re.compile(r"[-.0-9]*")


def printable(text: str) -> str:
    """`text`, with each character that a terminal would obey or hide spelled as an escape."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def say(text: str = "") -> None:
    print(printable(text))


def warn(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def print_json(value: Any) -> None:
    """One value on one line, in ASCII."""
    print(json.dumps(value))


def print_table(columns: Sequence[str], rows: Iterable[Sequence[object]], if_empty: str = "") -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    cells = [["" if cell is None else printable(str(cell)) for cell in row] for row in rows]
    if not cells:
        if if_empty:
            say(if_empty)
        return
    table = Table(box=None, pad_edge=False)
    for title, *column in zip(columns, *cells, strict=True):
        table.add_column(title, justify="right" if all(map(_NUMBER_OR_BLANK.fullmatch, column)) else "left")
    for row in cells:
        table.add_row(*map(Text, row))
    console = Console(width=_UNLIMITED_WIDTH)
    with console.capture() as rendered:
        console.print(table)
    for line in rendered.get().splitlines():
        print(line.rstrip())


def print_fields(fields: Mapping[str, object]) -> None:
    """Names and values, one to a line. Those that are `None` or empty are left out."""
    shown = {name: value for name, value in fields.items() if value not in (None, "")}
    width = max(map(len, shown))
    for name, value in shown.items():
        say(f"{name:{width}}  {value}")


def print_next_cursor(cursor: str | None) -> None:
    if cursor is not None:
        say(f"There is more: --cursor {cursor}")


@contextmanager
def progress_bar(title: str, *, hidden: bool = False) -> Iterator[Callable[[float], None]]:
    """Yields a function that takes the share done. The bar is on stderr, and only on a terminal."""
    if hidden or not sys.stderr.isatty():
        yield lambda share: None
        return

    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=1)
        yield lambda share: bar.update(task, completed=share)


def format_amount(amount: int, decimals: int | None) -> str:
    return str(amount) if decimals is None else Amount(decimals, MONEY_128).format(amount)


def format_time(timestamp_ms: int) -> str:
    try:
        moment = _EPOCH + timedelta(milliseconds=timestamp_ms)
    except OverflowError:  # a producer chooses its record's timestamp
        return str(timestamp_ms)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
