"""How the story looks on the screen."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, ProgressColumn, SpinnerColumn, TextColumn
from rich.text import Text

from kuatia_core import InvariantBroken

_WIDTH_MAX = 100
_NEXT_STEPS = (
    ("kuatia-stream up --sample", "servers, a worker and the console"),
    ("kuatia-stream --help", "deposit, pay, balance and the rest"),
)


class UntrueClaim(InvariantBroken):
    """The ledger did not do what the demo says that it does."""


class Narrator:
    def __init__(self) -> None:
        self._console = Console(highlight=False, markup=False, emoji=False)
        self._console.width = min(self._console.width, _WIDTH_MAX)
        self._tick = "+" if self._console.options.ascii_only else "✓"
        self._chapters = self._claims = 0
        self._started_at = time.monotonic()
        self._console.print(
            Text.assemble(("Kuatia Stream", "bold"), ": a ledger on PostgreSQL, driven from Kafka")
        )

    def chapter(self, title: str) -> None:
        self._chapters += 1
        self._console.print(f"\n{self._chapters}. {title}", style="bold cyan")

    def say(self, text: str, style: str = "") -> None:
        self._line(Text(" "), Text(text, style))

    def claim(self, text: str, is_true: bool) -> None:
        """Say `text` only if it is true; otherwise end the demo."""
        if not is_true:
            raise UntrueClaim(f"the demo meant to say this, but it is untrue: {text}")
        self._claims += 1
        self._line(Text(self._tick, "bold green"), Text(text))

    def alarm(self, text: str) -> None:
        self._line(Text("!", "bold red"), Text(text, "bold red"))

    @contextmanager
    def waiting(self, text: str) -> Iterator[None]:
        spinner = SpinnerColumn("line" if self._console.options.ascii_only else "dots")
        with self._passing_line(spinner, TextColumn(text, style="dim")) as line:
            line.add_task(text)
            yield

    @contextmanager
    def counting(self, total: int, noun: str) -> Iterator[Callable[[], None]]:
        """Yields a function that counts one more."""
        count = TextColumn(f"{{task.completed:,}} of {total:,} {noun}")
        with self._passing_line(TextColumn(" "), BarColumn(), count) as line:
            task = line.add_task(noun, total=total)
            yield lambda: line.advance(task)

    def close(self) -> None:
        seconds = time.monotonic() - self._started_at
        self._console.print(
            f"\n{self._claims} claims checked in {seconds:.0f} s. The servers and their data are gone.",
            style="bold",
        )
        self._console.print("To run a ledger of your own:")
        for command, remark in _NEXT_STEPS:
            self._console.print(
                Text.assemble("  ", (f"{command:28}", "cyan"), (f"# {remark}", "dim")), soft_wrap=True
            )

    def _passing_line(self, *columns: ProgressColumn) -> Progress:
        hidden = not self._console.is_interactive
        return Progress(TextColumn("  "), *columns, console=self._console, transient=True, disable=hidden)

    def _line(self, mark: Text, text: Text) -> None:
        for number, line in enumerate(text.wrap(self._console, max(self._console.width - 5, 20))):
            line.rstrip()
            self._console.print(Text.assemble("   ", " " if number else mark, " ", line))
