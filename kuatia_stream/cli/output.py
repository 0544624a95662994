"""Printing. Whatever came from a user is printed as text: never as markup, never as a control sequence."""

import io
import json
import re
import sys
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

from kuatia_stream.answers.spelling import printable

_UNLIMITED_WIDTH = 1_000_000  # a terminal may fold a long line, but nothing may cut an amount or an id
_NUMBER_OR_BLANK = re.compile(r"[-.0-9]*")
_NOT_PLAIN_ASCII = re.compile(r"[^ -~]")


def say(text: str = "") -> None:
    print(printable(text))


def warn(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def print_json(value: Any) -> None:
    """One value on one line, in ASCII."""
    print(json.dumps(value))


def print_encoded_json(value: bytes) -> None:
    """Like `print_json`, for a value that is spelled already."""
    print(_NOT_PLAIN_ASCII.sub(lambda found: json.dumps(found[0])[1:-1], value.decode()))


def print_table(
    columns: Sequence[str],
    rows: Iterable[Sequence[object]],
    if_empty: str = "",
    optional: Collection[str] = (),
) -> None:
    """A column whose title is `optional` is left out if all of it is blank."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    cells = [["" if cell is None else printable(str(cell)) for cell in row] for row in rows]
    if not cells:
        if if_empty:
            say(if_empty)
        return
    table = Table(box=None, pad_edge=False)
    shown = [each for each in zip(columns, *cells, strict=True) if each[0] not in optional or any(each[1:])]
    for title, *column in shown:
        table.add_column(title, justify="right" if all(map(_NUMBER_OR_BLANK.fullmatch, column)) else "left")
    for row in zip(*(each[1:] for each in shown), strict=True):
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


@contextmanager
def streaming(title: str) -> Iterator[tuple[Callable[[str], object], Callable[[float], None]]]:
    """For long output: a function that writes it, and that of a `progress_bar`.

    A file gets UTF-8 whatever the locale. On a terminal the lines show the progress, and would tear a bar.
    """
    is_terminal = sys.stdout.isatty()
    if not is_terminal and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    with progress_bar(title, hidden=is_terminal) as show_progress:
        yield sys.stdout.write, show_progress


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
