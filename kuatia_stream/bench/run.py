"""Which measurements make up a run, and in what order."""

import gc
import os
import platform
from collections.abc import AsyncIterator, Collection, Mapping, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass
from typing import TypeAlias

import psutil

from kuatia_stream.bench import measurements
from kuatia_stream.bench.measurements import Backlog, LargeAccount, Latency, Throughput
from kuatia_stream.bench.rig import SQL, Rig
from kuatia_stream.bench.workloads import WORKLOADS
from kuatia_stream.bench.yardstick import Yardstick, open_yardstick
from kuatia_stream.settings import Settings
from kuatia_stream.store.postgres.driver import connected

_STEADY_PER_SECOND = 500
_LARGE_ACCOUNT_FACTOR = 2
_GROWTH_FACTOR = 10


@dataclass(frozen=True, slots=True)
class Machine:
    cores: int
    memory_gb: int
    python: str
    postgres: str
    fsync: str
    synchronous_commit: str


@dataclass(frozen=True, slots=True)
class Result:
    name: str
    workers: int | None
    figures: "Figures"


Figures: TypeAlias = Machine | Yardstick | Throughput | Latency | Backlog | LargeAccount


@dataclass(frozen=True, slots=True)
class Benchmark:
    """The large account holds twice `commands` postings, and the backlog is ten times `commands`."""

    servers: Settings
    server_pids: Mapping[str, int]
    """Of the servers that run on this machine, whose CPU time can be read."""
    parts: Collection[str]
    workers: Sequence[int]
    commands: int
    accounts: int
    yardstick_seconds: int

    async def run(self) -> AsyncIterator[Result]:
        """Each part has a fresh ledger, and its figures are given only once that has passed its audit."""
        gc.set_threshold(50_000)  # or the collector's walks over the prepared commands would be timed too
        yield Result("machine", None, await self._machine())
        async for result in self._workloads():
            yield result
        if "latency" in self.parts:
            async with Rig.open(self.servers, self.accounts) as rig, rig.running(self.workers[0]) as client:
                figures: Figures = await measurements.latency(
                    client, _STEADY_PER_SECOND, self.commands, self.accounts
                )
            yield Result("latency", self.workers[0], figures)
        if "large-account" in self.parts:
            async with Rig.open(self.servers, self.accounts) as rig:
                figures = await measurements.large_account(rig, _LARGE_ACCOUNT_FACTOR * self.commands)
            yield Result("large-account", None, figures)
        if "growth" in self.parts:
            for result in await self._growth(self.workers[0]):
                yield result

    async def _workloads(self) -> AsyncIterator[Result]:
        """A shared machine's speed drifts, so the yardstick is taken anew just before each workload."""
        workloads = [workload for workload in WORKLOADS if workload in self.parts]
        async with AsyncExitStack() as stack:
            if self.yardstick_seconds and workloads:
                url = self.servers.require_database_url()
                measure_yardstick = await stack.enter_async_context(
                    open_yardstick(url, self.yardstick_seconds)
                )
            for workload in workloads:
                if self.yardstick_seconds:
                    yield Result("yardstick", None, await measure_yardstick())
                for workers in self.workers:
                    async with Rig.open(self.servers, self.accounts) as rig:
                        figures = await self._throughput(rig, workload, workers)
                    yield Result(workload, workers, figures)

    async def _growth(self, workers: int) -> list[Result]:
        async with Rig.open(self.servers, self.accounts) as rig:
            return [
                Result("pairs, new ledger", workers, await self._throughput(rig, "pairs", workers)),
                Result("pairs, small ledger", workers, await self._throughput(rig, "pairs", workers)),
                Result(
                    "backlog",
                    1,
                    await measurements.backlog(rig, _GROWTH_FACTOR * self.commands, self.accounts),
                ),
                Result("pairs, grown ledger", workers, await self._throughput(rig, "pairs", workers)),
            ]

    async def _throughput(self, rig: Rig, workload: str, workers: int) -> Throughput:
        async with rig.running(workers):
            return await measurements.throughput(
                rig, workload, self.commands, self.accounts, self.server_pids
            )

    async def _machine(self) -> Machine:
        async with connected(self.servers.require_database_url()) as connection:
            [server] = await connection.fetch(SQL["durability"])
        memory_gb = round(psutil.virtual_memory().total / 2**30)
        return Machine(os.cpu_count() or 0, memory_gb, platform.python_version(), *server)
