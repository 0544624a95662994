"""Commands a second through Kafka and the workers, and what each costs."""

import os
import time
from collections.abc import AsyncIterator
from dataclasses import dataclass

from kuatia_stream.bench.cpu import cpu_seconds
from kuatia_stream.bench.load import Load
from kuatia_stream.bench.results import Result
from kuatia_stream.bench.rig import Rig
from kuatia_stream.bench.trial import Trial


@dataclass(frozen=True, slots=True)
class Throughput:
    per_second: float
    relay_behind_s: float
    """From the last receipt until the last event was published."""
    cpu_us: dict[str, float]
    """For each command, by process, up to the last event and the last checkpoint."""
    disk_bytes: float
    """For each command."""
    over_yardstick: float | None = None
    over_pairs: float | None = None
    signed_behind_s: float = 0
    """From the last receipt until a checkpoint covered every command."""

    def describe(self) -> list[str]:
        ratios = {"the yardstick": self.over_yardstick, "pairs": self.over_pairs}
        compared = "".join(f", {ratio:.2f}x {other}" for other, ratio in ratios.items() if ratio)
        cpu = ", ".join(f"{name} {us:.0f}" for name, us in self.cpu_us.items())
        return [
            f"{self.per_second:,.0f} commands a second{compared}",
            f"for each: {self.disk_bytes:,.0f} bytes of disk; µs of CPU in {cpu}",
            f"last event published {self.relay_behind_s:.1f} s after the last receipt",
            f"last checkpoint signed {self.signed_behind_s:.1f} s after it",
        ]


async def measure(trial: Trial) -> AsyncIterator[Result]:
    for workers in trial.workers:
        async with trial.rig() as rig:
            figures = await throughput(trial, rig, trial.name, workers)
        yield Result(trial.name, workers, figures)


async def throughput(trial: Trial, rig: Rig, workload: str, workers: int) -> Throughput:
    """From the first command produced to the last receipt read."""

    def cpu_now() -> dict[str, float]:
        return {
            "workers": cpu_seconds(worker.pid for worker in rig.workers),
            **{name: cpu_seconds([pid]) for name, pid in trial.server_pids.items()},
            "load generator": sum(os.times()[:2]),
        }

    count = trial.commands
    commands = await rig.draw(workload, count)
    async with rig.running(workers), Load.prepared(rig.settings, commands) as load:
        disk_before, cpu_before = await rig.disk_bytes(), cpu_now()
        per_second = count / await load.run()
        answered = time.perf_counter()
        await rig.wait_for_relay()
        behind_s = time.perf_counter() - answered
        await rig.wait_for_checkpoint()
        signed_s, cpu_after = time.perf_counter() - answered, cpu_now()
        disk_bytes = (await rig.disk_bytes() - disk_before) / count
    cpu_us = {name: (cpu_after[name] - before) / count * 1e6 for name, before in cpu_before.items()}
    return Throughput(
        per_second, behind_s, cpu_us, disk_bytes, trial.over_yardstick(per_second), None, signed_s
    )
