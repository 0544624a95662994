"""One scratch ledger with real worker processes, and the means to watch it."""

import asyncio
import os
import signal
import sys
import tempfile
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path

import aiohttp
from prometheus_client.parser import text_string_to_metric_families
from pydantic import SecretStr

from kuatia_core import Command, InvariantBroken, LedgerError, Outcome
from kuatia_stream.audit import audit
from kuatia_stream.bench.scratch import scratch_settings
from kuatia_stream.bench.timed_audit import TimedAudit, timed_audit
from kuatia_stream.bench.workloads import Sent, draw, openings
from kuatia_stream.kafka.relay_position import read_position
from kuatia_stream.ledger import Ledger
from kuatia_stream.local.ports import LOOPBACK, claimed_port
from kuatia_stream.local.process import Launch, WatchedProcess
from kuatia_stream.proofs import Checkpoint
from kuatia_stream.proofs.notes import SigningKey
from kuatia_stream.proofs.tree import Tree
from kuatia_stream.provisioning import initialise
from kuatia_stream.settings import Settings
from kuatia_stream.store.postgres import PostgresStore, named_sql
from kuatia_stream.store.postgres.hosts import connected
from kuatia_stream.worker import read_status

SQL = named_sql.load("kuatia_stream.bench", "storage.sql")
PATIENCE_S = 120
_POLL_S = 0.2


class BenchStalled(LedgerError):
    """The benchmark's workers did not get to where it was waiting for them."""


class Rig:
    def __init__(self, settings: Settings, store: PostgresStore, accounts: int, logs: Path) -> None:
        self.settings = settings
        self.store = store
        self.ledger = Ledger(store)
        self.workers: list[WatchedProcess] = []
        self._accounts = accounts
        self._logs = logs
        self._metrics_ports: list[int] = []
        self._audited_seq: int | None = None
        self._key_file = logs / "signing.key"
        SigningKey.generate("benchmark").save(self._key_file)

    @classmethod
    @asynccontextmanager
    async def open(cls, servers: Settings, accounts: int) -> AsyncIterator["Rig"]:
        """A ledger with funded accounts. It is audited at the end."""
        async with scratch_settings(servers) as settings:
            await initialise(settings)
            async with await PostgresStore.connect(settings.require_database_url()) as store:
                with tempfile.TemporaryDirectory(prefix="kuatia-bench-") as logs:
                    rig = cls(settings, store, accounts, Path(logs))
                    await rig.prepare(openings(accounts))
                    yield rig
                if rig._audited_seq != await store.last_event_seq() and (
                    faults := (await audit(store)).faults
                ):
                    raise InvariantBroken(f"the benchmark's ledger failed its audit: {faults[0].message}")

    async def prepare(self, commands: Iterable[Command]) -> list[Outcome]:
        """Commit what is not being measured, through the library."""
        outcomes = await self.ledger.execute(commands)
        check_outcomes(outcomes)
        return outcomes

    async def timed_audit(self) -> TimedAudit:
        self._audited_seq = await self.store.last_event_seq()
        return await timed_audit(self.settings.require_database_url())

    async def draw(self, workload: str, count: int) -> Sequence[Sent]:
        """A workload's commands for this ledger. What they build on is committed now."""
        return await draw(workload, count, self._accounts, self.prepare)

    @asynccontextmanager
    async def running(
        self, workers: int, *, wait: bool = True, metrics: bool = False, **changes: object
    ) -> AsyncIterator[None]:
        """Start workers that sign, and `wait` until they share the partitions and have nothing left to do.

        `changes` are settings for the workers alone.
        """

        async def settled() -> bool:
            status = await read_status(self.settings)
            working = sum(bool(each.partitions) for each in status.workers)
            return working == workers and not status.relay_lag and await self._is_all_signed()

        changes = {"signing_key_file": self._key_file} | changes

        async with AsyncExitStack() as stack:
            self._metrics_ports = [stack.enter_context(claimed_port()) for _ in range(workers) if metrics]
            stack.push_async_callback(self._stop_workers)
            for number in range(workers):
                http = {"http_host": LOOPBACK, "http_port": self._metrics_ports[number]} if metrics else {}
                environment = environment_of(self.settings.model_copy(update=changes | http))
                launch = Launch("A worker", _WORKER, self._logs / f"{number}.log", env=environment)
                self.workers.append(WatchedProcess(launch))
            if wait:
                await self.wait_until(settled)
            yield

    async def _stop_workers(self) -> None:
        # In threads: a worker's last words to PostgreSQL may pass through a proxy on this event loop.
        workers, self.workers = self.workers, []
        await asyncio.gather(*(asyncio.to_thread(worker.end, signal.SIGTERM) for worker in workers))

    async def metric(self, name: str) -> float:
        """One sample of /metrics, summed over workers that are running with `metrics`."""
        total = 0.0
        async with aiohttp.ClientSession(raise_for_status=True) as http:
            for port in self._metrics_ports:
                async with http.get(f"http://{LOOPBACK}:{port}/metrics") as response:
                    for family in text_string_to_metric_families(await response.text()):
                        total += sum(sample.value for sample in family.samples if sample.name == name)
        return total

    async def wait_for_relay(self) -> None:
        async def relayed() -> bool:
            position = await read_position(self.settings)
            return position is not None and position.seq >= await self.store.last_event_seq()

        await self.wait_until(relayed)

    async def wait_for_checkpoint(self) -> None:
        await self.wait_until(self._is_all_signed)

    async def _is_all_signed(self) -> bool:
        tree = Tree(self.store)
        head, stored = await tree.head(), await tree.get_checkpoint()
        signed = Checkpoint.parse(stored.note).size if stored else 0
        return (head.last_batch, signed) == (head.batches_committed, head.size)

    async def wait_until(self, holds: Callable[[], Awaitable[bool]]) -> None:
        deadline = asyncio.get_running_loop().time() + PATIENCE_S
        while not await holds():
            for worker in self.workers:
                if worker.wait(0) is not None:
                    raise worker.failure("stopped")
            if asyncio.get_running_loop().time() > deadline:
                raise BenchStalled(f"the workers made no progress for {PATIENCE_S} seconds")
            await asyncio.sleep(_POLL_S)

    async def disk_bytes(self) -> int:
        """Every table of the ledger, with its indexes and its dead rows."""
        async with connected(self.settings.require_database_url()) as connection:
            await connection.execute(SQL["vacuum"])
            return int(await connection.fetchval(SQL["bytes"]))


def check_outcomes(outcomes: Iterable[Outcome]) -> None:
    for outcome in outcomes:
        if outcome.error:
            raise outcome.error
        if outcome.duplicate:
            raise InvariantBroken(f"a command of the benchmark was not committed afresh: {outcome}")


_WORKER = (sys.executable, "-m", "kuatia_stream", "worker")


def environment_of(settings: Settings) -> dict[str, str]:
    """Empty means unset, which also hides a value that this process inherited."""
    values = {
        name: value.get_secret_value() if isinstance(value, SecretStr) else value for name, value in settings
    }
    return {
        **os.environ,
        **{f"KUATIA_{name.upper()}": "" if v is None else str(v) for name, v in values.items()},
    }
