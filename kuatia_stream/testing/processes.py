"""A worker and the API, run as a user would run them. Both take their settings from the environment."""

import os
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from kuatia_stream.local.ports import LOOPBACK, claimed_port, is_ready
from kuatia_stream.local.process import Launch, WatchedProcess, run_to_end

_COMMAND_LINE = (sys.executable, "-m", "kuatia_stream")
_START_TIMEOUT_S = 120


@contextmanager
def running_worker(log: Path) -> Iterator[None]:
    """Run `init`, then a worker until the block ends."""
    run_to_end(Launch("kuatia-stream init", [*_COMMAND_LINE, "init"], log), _START_TIMEOUT_S)
    with _running("The worker", "worker", log):
        yield


@contextmanager
def running_api(log: Path) -> Iterator[str]:
    """Run `serve` until the block ends. Yields its address."""
    with _running("The API", "serve", log) as port:
        yield f"http://{LOOPBACK}:{port}"


@contextmanager
def _running(name: str, command: str, log: Path) -> Iterator[int]:
    """Yields its HTTP port once it is ready."""
    with claimed_port() as port:
        env = {**os.environ, "KUATIA_HTTP_HOST": LOOPBACK, "KUATIA_HTTP_PORT": str(port)}
        process = WatchedProcess(Launch(name, [*_COMMAND_LINE, command], log, env=env))
        try:
            process.wait_until(lambda: is_ready(port), _START_TIMEOUT_S)
            yield port
            if process.wait(0) is not None:
                raise process.failure("stopped during the test")
        finally:
            process.end(signal.SIGTERM)
