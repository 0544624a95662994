"""The one place where a failure becomes a line on stderr and an exit status."""

import os
import re
import sys
from collections.abc import Callable
from enum import IntEnum

import typer

from kuatia_core.errors import InvalidCommand, InvariantBroken, LedgerError, NotFound, Rejection
from kuatia_stream.cli.output import warn
from kuatia_stream.local import LocalStackError

_PASSWORD = re.compile(r"(://[^:/\s]*:)\S*(?=@)|(password=)[^&\s]*", re.IGNORECASE)


class ExitStatus(IntEnum):
    DONE = 0
    REFUSED = 1
    WRONG_USAGE = 2
    OUT_OF_REACH = 3
    # What a shell reports for a program that the signal ended.
    INTERRUPTED = 130
    PIPE_CLOSED = 141


class WrongUsage(LedgerError):
    """The command cannot be run as it was given."""


def exit_status_of(run: Callable[[], None]) -> int:
    """Call `run`. Only a bug leaves here as an exception."""
    try:
        try:
            run()
        finally:
            _flush_output()
    except typer.Exit as end:
        return end.exit_code
    except KeyboardInterrupt:
        return ExitStatus.INTERRUPTED
    except BrokenPipeError:
        return ExitStatus.PIPE_CLOSED
    except typer.TyperException as error:
        # Typer passes on the words with which pydantic starts a refusal.
        _report(error.format_message().replace(": Value error, ", ": ", 1))
        if context := getattr(error, "ctx", None):
            warn(f"Try '{context.command_path} --help'.")
        return ExitStatus.WRONG_USAGE
    except (LedgerError, LocalStackError, OSError) as error:
        for line in str(error).split("\n") if _is_wiring(error) else [str(error)]:
            _report(line)
        for note in getattr(error, "__notes__", ()):
            warn(note)
        return _status_for(error)
    return ExitStatus.DONE


def _flush_output() -> None:
    try:
        sys.stdout.flush()
    except OSError:
        # Or else the flush at exit would fail once more, aloud.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def _is_wiring(error: Exception) -> bool:
    """Only these have a cause on each line. In any other, a line break is a user's text."""
    from kuatia_stream.store import WiringError

    return isinstance(error, WiringError)


def _status_for(error: Exception) -> ExitStatus:
    from kuatia_stream.settings import SettingsError
    from kuatia_stream.store import WiringError

    if isinstance(error, WrongUsage | SettingsError | WiringError | InvalidCommand | ValueError | OSError):
        return ExitStatus.WRONG_USAGE
    if isinstance(error, Rejection | NotFound | InvariantBroken):
        return ExitStatus.REFUSED
    return ExitStatus.OUT_OF_REACH


def without_passwords(text: str) -> str:
    return _PASSWORD.sub(lambda found: f"{found[1] or found[2]}***", text)


def _report(message: str) -> None:
    # A database URL typed in the wrong place comes back in the parser's complaint.
    warn("error: " + without_passwords(message))
