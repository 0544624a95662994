"""One scratch ledger with real worker processes, and the means to watch it."""

import asyncio
import os
import signal
import sys
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import ExitStack, asynccontextmanager
from pathlib import Path

from pydantic import SecretStr

from kuatia_core import Command, InvariantBroken, LedgerError
from kuatia_stream.audit import audit
from kuatia_stream.bench.scratch import scratch_settings
from kuatia_stream.bench.workloads import openings
from kuatia_stream.client import LedgerClient
from kuatia_stream.ledger import Ledger
from kuatia_stream.local.process import Launch, WatchedProcess
from kuatia_stream.provisioning import initialise
from kuatia_stream.settings import Settings
from kuatia_stream.store.postgres import PostgresStore, named_sql
from kuatia_stream.store.postgres.driver import connected
from kuatia_stream.worker import Status, read_status

SQL = named_sql.load("kuatia_stream.bench", "storage.sql")
_PATIENCE_S = 120
_POLL_S = 0.2


class BenchStalled(LedgerError):
    """The benchmark's workers did not get to where it was waiting for them."""


class Rig:
    def __init__(self, settings: Settings, store: PostgresStore, logs: Path) -> None:
        self.settings = settings
        self.store = store
        self.ledger = Ledger(store)
        self.workers: list[WatchedProcess] = []
        self._logs = logs

    @classmethod
    @asynccontextmanager
    async def open(cls, servers: Settings, accounts: int) -> AsyncIterator["Rig"]:
        """A ledger with funded accounts. It is audited at the end."""
        async with scratch_settings(servers) as settings:
            await initialise(settings)
            async with await PostgresStore.connect(settings.require_database_url()) as store:
                with tempfile.TemporaryDirectory(prefix="kuatia-bench-") as logs:
                    rig = cls(settings, store, Path(logs))
                    await rig.prepare(openings(accounts))
                    yield rig
                if faults := (await audit(store)).faults:
                    raise InvariantBroken(f"the benchmark's ledger failed its audit: {faults[0].message}")

    async def prepare(self, commands: Iterable[Command]) -> None:
        """Commit what is not being measured, through the library."""
        async for outcomes in self.ledger.execute_in_rounds(commands):
            for outcome in outcomes:
                if outcome.error:
                    raise outcome.error

    @asynccontextmanager
    async def running(self, workers: int, *, wait: bool = True) -> AsyncIterator[LedgerClient]:
        """Start workers, and `wait` until they share the partitions and have nothing left to do."""
        with ExitStack() as stack:
            stack.callback(self.workers.clear)
            for number in range(workers):
                launch = Launch(
                    "A worker", _WORKER, self._logs / f"{number}.log", env=_environment(self.settings)
                )
                self.workers.append(worker := WatchedProcess(launch))
                stack.callback(worker.end, signal.SIGTERM)
            if wait:
                await self.wait_for_status(
                    lambda status: (
                        sum(bool(w.partitions) for w in status.workers) == workers and not status.relay_lag
                    )
                )
            async with LedgerClient(self.settings, timeout=_PATIENCE_S) as client:
                yield client

    async def wait_for_status(self, holds: Callable[[Status], bool]) -> None:
        async def check() -> bool:
            return holds(await read_status(self.settings))

        await self.wait_until(check)

    async def wait_until(self, holds: Callable[[], Awaitable[bool]]) -> None:
        deadline = asyncio.get_running_loop().time() + _PATIENCE_S
        while not await holds():
            for worker in self.workers:
                if worker.wait(0) is not None:
                    raise worker.failure("stopped")
            if asyncio.get_running_loop().time() > deadline:
                raise BenchStalled(f"the workers made no progress for {_PATIENCE_S} seconds")
            await asyncio.sleep(_POLL_S)

    async def disk_bytes(self) -> int:
        """Every table of the ledger, with its indexes and its dead rows."""
        async with connected(self.settings.require_database_url()) as connection:
            await connection.execute(SQL["vacuum"])
            return int(await connection.fetchval(SQL["bytes"]))


_WORKER = (sys.executable, "-m", "kuatia_stream", "worker")


def _environment(settings: Settings) -> dict[str, str]:
    """Empty means unset, which also hides a value that this process inherited."""
    values = {
        name: value.get_secret_value() if isinstance(value, SecretStr) else value for name, value in settings
    }
    return {
        **os.environ,
        **{f"KUATIA_{name.upper()}": "" if v is None else str(v) for name, v in values.items()},
    }
