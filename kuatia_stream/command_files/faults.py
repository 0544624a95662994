"""What can be wrong with a file of commands."""

from collections.abc import Iterable
from typing import Final, NamedTuple

from kuatia_core import LedgerError

_SHOWN_MAX: Final = 20


class Fault(NamedTuple):
    """One thing to correct. `cause` is a single printable line, whatever the file holds."""

    line: int | None
    """Counts from 1. `None` for a fault of the options, or of the file as a whole."""
    cause: str

    def __str__(self) -> str:
        return self.cause if self.line is None else f"line {self.line}: {self.cause}"


class CommandFileError(LedgerError):
    """A file cannot be sent. `faults` holds all that were found, by line; the message shows the first few."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = sorted(faults, key=lambda fault: fault.line or 0)
        super().__init__(self.faults)

    @property
    def count(self) -> int:
        return len(self.faults)

    def __str__(self) -> str:
        lines = [str(fault) for fault in self.faults[:_SHOWN_MAX]]
        if self.count > _SHOWN_MAX:
            lines.append(f"and {self.count - _SHOWN_MAX:,} more")
        return "\n".join(lines)


def unreadable(line: int | None, cause: str) -> CommandFileError:
    """The error for a fault that leaves nothing else to check."""
    return CommandFileError([Fault(line, cause)])
