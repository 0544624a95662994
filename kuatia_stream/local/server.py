"""The life cycle that Kafka and PostgreSQL share."""

import signal
import time
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import ClassVar

from kuatia_stream.local.errors import LocalStackError
from kuatia_stream.local.ports import is_free
from kuatia_stream.local.process import Launch, WatchedProcess

_START_TIMEOUT_S = 180
_PORT_TIMEOUT_S = 5
_POLL_S = 0.05


class Server(ABC):
    """A server that can be stopped, crashed and started again on the same ports and data."""

    _STOP_SIGNAL: ClassVar[signal.Signals]

    def __init__(self, ports: Collection[int]) -> None:
        self._ports = ports
        self._running: tuple[Launch, WatchedProcess] | None = None

    @property
    def pid(self) -> int | None:
        """The server's process id, or None while it is down."""
        if self._running is None:
            return None
        _, process = self._running
        return process.pid if process.wait(0) is None else None

    def start(self) -> None:
        """Start the server unless it runs, and return once it answers."""
        try:
            self.spawn()
            self.wait_until_ready()
        except BaseException:
            self.kill()
            raise

    def stop(self) -> None:
        """Shut down cleanly."""
        if self._running:
            _, process = self._running
            process.end(self._STOP_SIGNAL)

    def kill(self) -> None:
        """End as in a crash: the next start has to recover."""
        if self._running:
            launch, process = self._running
            process.end(launch.abort_signal)

    def spawn(self) -> None:
        """The first half of `start`, so that two servers can start side by side."""
        if self.pid is None:
            self._wait_for_ports()
            launch = self._prepare()
            self._running = launch, WatchedProcess(launch)

    def wait_until_ready(self) -> None:
        """The second half of `start`. Raises, with the cause from its log, if the server has ended."""
        if self._running is None:
            raise LocalStackError("the server has not been started")
        _, process = self._running
        process.wait_until(self._answers, _START_TIMEOUT_S)

    def _wait_for_ports(self) -> None:
        # The servers of a stack that was killed a moment ago may still be going down.
        deadline = time.monotonic() + _PORT_TIMEOUT_S
        while taken := [port for port in self._ports if not is_free(port)]:
            if time.monotonic() > deadline:
                raise LocalStackError(
                    f"port {taken[0]} is in use: free it, or delete the stack's ports.json to get new ports"
                )
            time.sleep(_POLL_S)

    @abstractmethod
    def _prepare(self) -> Launch:
        """Create whatever the server needs on disk, and say how to run it."""

    @abstractmethod
    def _answers(self) -> bool: ...
