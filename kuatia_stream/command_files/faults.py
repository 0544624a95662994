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
    """A file cannot be sent. `faults` holds them by line; the message shows the first few."""

    def __init__(self, faults: Iterable[Fault], unlisted: int = 0) -> None:
        self.faults = sorted(faults, key=_by_line)
        self._unlisted = unlisted
        super().__init__(self.faults)

    @property
    def count(self) -> int:
        """Of all faults, with any that `faults` had no room for."""
        return len(self.faults) + self._unlisted

    def __str__(self) -> str:
        lines = [str(fault) for fault in self.faults[:_SHOWN_MAX]]
        if self.count > _SHOWN_MAX:
            lines.append(f"and {self.count - _SHOWN_MAX:,} more")
        return "\n".join(lines)


class Findings:
    """Collects the faults that stop a file, and the warnings that do not."""

    def __init__(self, faults_max: int | None = None) -> None:
        self._faults_max = faults_max
        self._faults: list[Fault] = []
        self._warnings: list[Fault] = []
        self._unlisted_faults = self._unlisted_warnings = 0

    def refuse(self, fault: Fault) -> None:
        if len(self._faults) == self._faults_max:
            self._unlisted_faults += 1
        else:
            self._faults.append(fault)

    def warn(self, warning: Fault) -> None:
        """Those about the file as a whole are few, and are always kept."""
        if warning.line is not None and len(self._warnings) >= _SHOWN_MAX:
            self._unlisted_warnings += 1
        else:
            self._warnings.append(warning)

    def raise_faults(self) -> None:
        if self._faults:
            raise CommandFileError(self._faults, self._unlisted_faults)

    @property
    def warnings(self) -> list[Fault]:
        more = [Fault(None, f"and {self._unlisted_warnings:,} more")] if self._unlisted_warnings else []
        return [*sorted(self._warnings, key=_by_line), *more]


def _by_line(fault: Fault) -> int:
    return fault.line or 0


def unreadable(line: int | None, cause: str) -> CommandFileError:
    """The error for a fault that leaves nothing else to check."""
    return CommandFileError([Fault(line, cause)])
