"""The demo's own servers and worker processes, none of which outlives it."""

import asyncio
import os
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from kuatia_stream.demo.narrator import Narrator, UntrueClaim
from kuatia_stream.local import LocalStack
from kuatia_stream.local.process import Launch, WatchedProcess
from kuatia_stream.settings import Settings
from kuatia_stream.worker import Status, read_status

SESSION_TIMEOUT_MS = 3_000
PATIENCE_S = 120.0
_POLL_INTERVAL_S = 0.25


class Deployment:
    def __init__(self, folder: Path, stack: LocalStack) -> None:
        self._folder = folder
        self._own_settings: dict[str, Any] = {
            "kafka_bootstrap_servers": stack.bootstrap_servers,
            "database_url": stack.database_url,
            "kafka_session_timeout_ms": SESSION_TIMEOUT_MS,
        }
        # Every default is spelled out, so that the user's own KUATIA_* variables have no say.
        defaults = {name: field.default for name, field in Settings.model_fields.items()}
        self.settings = Settings(**defaults | self._own_settings)
        self.workers: list[WatchedProcess] = []
        """Those that should be running."""

    def start_worker(self) -> None:
        inherited = {
            name: value for name, value in os.environ.items() if not name.upper().startswith("KUATIA_")
        }
        own = {f"KUATIA_{name.upper()}": str(value) for name, value in self._own_settings.items()}
        log = self._folder / f"worker-{len(self.workers) + 1}.log"
        command = [sys.executable, "-m", "kuatia_stream", "worker"]
        self.workers.append(
            WatchedProcess(Launch("a worker", command, log, cwd=self._folder, env=inherited | own))
        )

    def kill_worker(self, worker: WatchedProcess) -> None:
        worker.end(signal.SIGKILL)
        self.workers.remove(worker)

    def kill_workers(self) -> None:
        while self.workers:
            self.kill_worker(self.workers[0])

    async def wait_for(self, what: str, has_happened: Callable[[Status], bool]) -> Status:
        deadline = asyncio.get_running_loop().time() + PATIENCE_S
        while not has_happened(status := await read_status(self.settings)):
            for worker in self.workers:
                if worker.wait(0) is not None:
                    raise worker.failure("stopped by itself")
            if asyncio.get_running_loop().time() > deadline:
                raise UntrueClaim(f"waited {PATIENCE_S:.0f} s in vain for {what}")
            await asyncio.sleep(_POLL_INTERVAL_S)
        return status


def partitions_of(worker: WatchedProcess, status: Status) -> tuple[int, ...]:
    """A worker's name is its host, its process id and a random part."""
    named = (each for each in status.workers if each.name.split("-")[-2] == str(worker.pid))
    return next((each.partitions for each in named), ())


@contextmanager
def running_deployment(narrator: Narrator) -> Iterator[Deployment]:
    narrator.chapter("Real servers, on loopback")
    with ExitStack() as teardown:
        folder = Path(teardown.enter_context(tempfile.TemporaryDirectory(prefix="kuatia-demo-")))
        with narrator.waiting("Starting Kafka and PostgreSQL; the first run downloads Kafka"):
            stack = teardown.enter_context(LocalStack(folder))
        teardown.callback(stack.kafka.kill)  # its data is thrown away, so a slow, clean stop gains nothing
        deployment = Deployment(folder, stack)
        teardown.callback(deployment.kill_workers)
        yield deployment
