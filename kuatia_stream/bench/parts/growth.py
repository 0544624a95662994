"""Whether the ledger and its audit slow as it grows, and whether a worker swells as it drains a backlog."""

import asyncio
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass

import psutil

from kuatia_stream.bench.load import pack, produce
from kuatia_stream.bench.parts.throughput import throughput
from kuatia_stream.bench.results import Result
from kuatia_stream.bench.rig import Rig
from kuatia_stream.bench.trial import Trial
from kuatia_stream.kafka import open_producer

_CHUNK = 10_000
_BACKLOG_FACTOR = 10


@dataclass(frozen=True, slots=True)
class Backlog:
    commands: int
    per_second: float
    resident_mb: list[float]
    """The worker's most in each tenth of the backlog."""

    def describe(self) -> list[str]:
        return [
            f"at most {max(self.resident_mb):.0f} MB resident",
            f"{self.commands:,} commands at {self.per_second:,.0f} a second",
            "MB in each tenth: " + " ".join(f"{mb:.0f}" for mb in self.resident_mb),
        ]


async def measure(trial: Trial) -> AsyncIterator[Result]:
    workers = trial.workers[0]
    async with trial.rig() as rig:
        results = [
            Result("pairs, new ledger", workers, await throughput(trial, rig, "pairs", workers)),
            Result("audit, new ledger", None, await rig.timed_audit()),
            Result("pairs, small ledger", workers, await throughput(trial, rig, "pairs", workers)),
            Result("backlog", 1, await _backlog(rig, _BACKLOG_FACTOR * trial.commands)),
            Result("pairs, grown ledger", workers, await throughput(trial, rig, "pairs", workers)),
            Result("audit, grown ledger", None, await rig.timed_audit()),
        ]
    for result in results:
        yield result


async def _backlog(rig: Rig, count: int) -> Backlog:
    """Fill the topic while no worker runs, then watch one worker drain it."""
    topic = rig.settings.topics.commands
    async with open_producer(rig.settings) as producer:
        for sent in range(0, count, _CHUNK):
            commands = await rig.draw("pairs", min(_CHUNK, count - sent))
            await produce(producer, topic, await pack(producer, topic, commands))

    first_seq, done = await rig.store.last_event_seq(), 0
    peaks: dict[int, float] = {}

    async def progressed() -> bool:
        return await rig.store.last_event_seq() - first_seq > done

    async with rig.running(1, wait=False):
        worker, started = psutil.Process(rig.workers[0].pid), time.perf_counter()
        while done < count:  # a rejection makes no event, so it would show as a stall
            await asyncio.sleep(0.25)
            await rig.wait_until(progressed)
            done = await rig.store.last_event_seq() - first_seq
            tenth = (done - 1) * 10 // count
            peaks[tenth] = max(peaks.get(tenth, 0), worker.memory_info().rss / 1e6)
        return Backlog(count, count / (time.perf_counter() - started), list(peaks.values()))
