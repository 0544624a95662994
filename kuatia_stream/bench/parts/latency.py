"""How long a receipt takes at a steady rate."""

import asyncio
import statistics
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass

from kuatia_stream.bench.load import check_receipt
from kuatia_stream.bench.results import Result
from kuatia_stream.bench.rig import PATIENCE_S
from kuatia_stream.bench.trial import Trial
from kuatia_stream.bench.workloads import HUB, deposit, random_pair
from kuatia_stream.client import LedgerClient

_STEADY_PER_SECOND = 500


@dataclass(frozen=True, slots=True)
class Latency:
    per_second: int
    p50_ms: float
    p99_ms: float
    max_ms: float

    def describe(self) -> list[str]:
        times = f"p50 {self.p50_ms:.1f} ms, p99 {self.p99_ms:.1f} ms, most {self.max_ms:.0f} ms"
        return [f"{times}, at {self.per_second} commands a second"]


async def measure(trial: Trial) -> AsyncIterator[Result]:
    workers = trial.workers[0]
    async with (
        trial.rig() as rig,
        rig.running(workers),
        LedgerClient(rig.settings, timeout=PATIENCE_S) as client,
    ):
        figures = await _latency(client, _STEADY_PER_SECOND, trial.commands, trial.accounts)
    yield Result(trial.name, workers, figures)


async def _latency(client: LedgerClient, per_second: int, count: int, accounts: int) -> Latency:
    """From when each command was due to be sent, so that a stall counts against all that it delays."""
    check_receipt(await client.send(deposit(HUB)))  # so that connecting is not timed
    delays_ms: list[float] = []

    async def send(due: float) -> None:
        check_receipt(await client.send(random_pair(accounts)))
        delays_ms.append((time.perf_counter() - due) * 1000)

    started = time.perf_counter()
    try:
        async with asyncio.TaskGroup() as sends:
            for number in range(count):
                due = started + number / per_second
                while (wait_s := due - time.perf_counter()) > 0:  # noqa: ASYNC110 - timers can fire early
                    await asyncio.sleep(max(wait_s, 0.001))
                sends.create_task(send(due))
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
    percentiles = statistics.quantiles(delays_ms, n=100, method="inclusive")
    return Latency(per_second, percentiles[49], percentiles[98], max(delays_ms))
