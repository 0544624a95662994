"""Child processes that never outlive this one, however it ends."""

import contextlib
import os
import re
import signal
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from kuatia_stream.local.errors import LocalStackError

# The watchdog reads a pipe: first the child's id, then a line that dismisses it. If the pipe closes
# without that line, this process has died. Linux's parent-death signal would not do: it fires when
# the starting *thread* ends, and macOS has none.
_WATCHDOG = 'read pid && { read dismissed || { kill -s "$0" -- "-$pid"; kill -s CONT -- "-$pid"; }; }'
# The child reports its own id before it becomes the command, so it is never unwatched.
_REPORT_THEN_RUN = 'echo $$ >&0 && exec "$@" </dev/null'

_POLL_S = 0.05
_LOG_TAIL_BYTES = 64 * 1024
_COLOURS = re.compile(r"\x1b\[[0-9;]*m")
_FAULT_MARKS = ("FATAL", "PANIC", "ERROR", "Error", "error:", "Exception")


@dataclass(frozen=True, slots=True)
class User:
    uid: int
    gid: int


@dataclass(frozen=True, slots=True)
class Launch:
    """What to run, and how."""

    name: str
    # The command and the environment may hold passwords, which a traceback must not show.
    command: Sequence[str | Path] = field(repr=False)
    log: Path
    env: Mapping[str, str] | None = field(default=None, repr=False)
    cwd: Path | None = None
    user: User | None = None
    # Looked up late: Windows has no SIGKILL, and the command line must still import there.
    abort_signal: signal.Signals = field(default_factory=lambda: signal.SIGKILL)


class WatchedProcess:
    """A child in a session of its own, so that Ctrl-C reaches only its owner, who stops it in order."""

    def __init__(self, launch: Launch) -> None:
        self._launch = launch
        user = launch.user
        with launch.log.open("ab") as log:
            self._log_start = log.tell()
            self._watchdog = subprocess.Popen(
                ["/bin/sh", "-c", _WATCHDOG, launch.abort_signal.name.removeprefix("SIG")],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            try:
                self._child = subprocess.Popen(
                    ["/bin/sh", "-c", _REPORT_THEN_RUN, launch.name, *launch.command],
                    stdin=self._watchdog.stdin,
                    stdout=log,
                    stderr=log,
                    cwd=launch.cwd,
                    env=launch.env,
                    user=user.uid if user else None,
                    group=user.gid if user else None,
                    extra_groups=[] if user else None,
                    start_new_session=True,
                )
            except BaseException:
                self._watchdog.communicate()
                raise

    @property
    def pid(self) -> int:
        return self._child.pid

    def wait(self, timeout_s: float) -> int | None:
        """The exit status, or None if the child still runs after `timeout_s`."""
        try:
            status = self._child.wait(timeout_s)
        except subprocess.TimeoutExpired:
            return None
        if self._watchdog.returncode is None:
            self._watchdog.communicate(b"\n")
        return status

    def wait_until(self, answers: Callable[[], bool], timeout_s: float) -> None:
        """Raises if the child ends first, or if the time runs out."""
        deadline = time.monotonic() + timeout_s
        while (status := self.wait(_POLL_S)) is None:
            if answers():
                # What it logged on the way up cannot be why it fails later.
                self._log_start = self._launch.log.stat().st_size
                return
            if time.monotonic() > deadline:
                raise self.failure(f"did not answer in {timeout_s:.0f} s")
        raise self.failure(f"has stopped with status {status}")

    def end(self, first_signal: signal.Signals, patience_s: float = 30) -> None:
        """Signal the child, harder each time that it does not end, and wait until it has."""
        for next_signal in (first_signal, self._launch.abort_signal, signal.SIGKILL):
            if self.wait(0) is not None:
                return
            # macOS answers PermissionError for a group whose processes have all just exited.
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, next_signal)
                os.killpg(self.pid, signal.SIGCONT)
            self.wait(patience_s)

    def failure(self, what_happened: str) -> LocalStackError:
        """An error that quotes the most telling line that the child has logged."""
        with self._launch.log.open("rb") as log:
            log.seek(max(self._log_start, log.seek(0, os.SEEK_END) - _LOG_TAIL_BYTES))
            lines = _COLOURS.sub("", log.read().decode(errors="replace")).strip().splitlines()
        faults = [line for line in lines if any(mark in line for mark in _FAULT_MARKS)]
        cause = (faults or lines[-1:] or ["it logged nothing"])[0].strip()[:400]
        return LocalStackError(f"{self._launch.name} {what_happened}: {cause} (see {self._launch.log})")


def run_to_end(launch: Launch, timeout_s: float) -> None:
    process = WatchedProcess(launch)
    try:
        status = process.wait(timeout_s)
    finally:
        process.end(launch.abort_signal)
    if status != 0:
        raise process.failure("failed" if status else f"did not finish in {timeout_s:.0f} s")
