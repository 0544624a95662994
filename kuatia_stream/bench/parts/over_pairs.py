"""A workload's throughput, over that of `pairs` with as many workers in the same run."""

from collections.abc import AsyncIterator
from dataclasses import replace

from kuatia_stream.bench.parts.throughput import Throughput, throughput
from kuatia_stream.bench.results import Result
from kuatia_stream.bench.trial import Trial


async def measure(trial: Trial) -> AsyncIterator[Result]:
    pairs = {
        result.workers: result.figures.per_second
        for result in trial.earlier
        if result.name == "pairs" and isinstance(result.figures, Throughput)
    }
    for workers in trial.workers:
        async with trial.rig() as rig:
            figures = await throughput(trial, rig, trial.name, workers)
        yield Result(trial.name, workers, replace(figures, over_pairs=figures.per_second / pairs[workers]))
