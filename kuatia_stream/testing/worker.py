"""An initialised ledger with one worker, run as a user would run it."""

import http.client
import os
import signal
import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from kuatia_stream.local.ports import LOOPBACK, claimed_port
from kuatia_stream.local.process import Launch, WatchedProcess, run_to_end

_COMMAND_LINE = (sys.executable, "-m", "kuatia_stream")
_START_TIMEOUT_S = 120


@contextmanager
def running_worker(log: Path) -> Iterator[None]:
    """Run `init`, then a worker until the block ends. Both take their settings from the environment."""
    with claimed_port() as port:
        env = {**os.environ, "KUATIA_HTTP_HOST": LOOPBACK, "KUATIA_HTTP_PORT": str(port)}
        run_to_end(Launch("kuatia-stream init", [*_COMMAND_LINE, "init"], log, env=env), _START_TIMEOUT_S)
        worker = WatchedProcess(Launch("The worker", [*_COMMAND_LINE, "worker"], log, env=env))
        try:
            worker.wait_until(lambda: _is_ready(port), _START_TIMEOUT_S)
            yield
            if worker.wait(0) is not None:
                raise worker.failure("stopped during the test")
        finally:
            worker.end(signal.SIGTERM)


def _is_ready(port: int) -> bool:
    try:
        with closing(http.client.HTTPConnection(LOOPBACK, port, timeout=5)) as connection:
            connection.request("GET", "/readyz")
            return connection.getresponse().status == http.client.OK
    except OSError:
        return False
