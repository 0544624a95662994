"""Round trips to PostgreSQL for a batch, on every connection of the workers."""

from collections.abc import AsyncIterator
from dataclasses import dataclass

from pydantic import SecretStr

from kuatia_stream.bench.load import Load, answer
from kuatia_stream.bench.proxy import Proxy
from kuatia_stream.bench.results import Result
from kuatia_stream.bench.rig import Rig
from kuatia_stream.bench.trial import Trial

_WORKLOADS = ("pairs", "mix")
_WARM_UP_DIVISOR = 5
_BATCHES = "kuatia_batch_records_count"


@dataclass(frozen=True, slots=True)
class RoundTrips:
    per_batch: float
    round_trips: int
    batches: int
    commands: int

    def describe(self) -> list[str]:
        return [
            f"{self.per_batch:.1f} round trips to PostgreSQL for a batch",
            f"{self.round_trips:,} for {self.batches:,} batches, "
            f"of {self.commands / self.batches:,.0f} commands on average",
        ]


async def measure(trial: Trial) -> AsyncIterator[Result]:
    workers = trial.workers[0]
    for workload in _WORKLOADS:
        async with trial.rig() as rig:
            figures = await _count(rig, workload, trial.commands, workers)
        yield Result(f"{trial.name}, {workload}", workers, figures)


async def _count(rig: Rig, workload: str, count: int, workers: int) -> RoundTrips:
    warm_up, commands = await rig.draw(workload, count // _WARM_UP_DIVISOR), await rig.draw(workload, count)
    async with (
        Proxy.before(rig.settings.require_database_url()) as proxy,
        rig.running(workers, metrics=True, database_url=SecretStr(proxy.url)),
    ):
        await answer(rig.settings, warm_up)
        await rig.wait_for_relay()
        async with Load.prepared(rig.settings, commands) as load:
            batches_before, round_trips_before = await rig.metric(_BATCHES), proxy.round_trips
            await load.run()
            await rig.wait_for_relay()  # what it reads for these batches counts too
            round_trips = proxy.round_trips - round_trips_before
            batches = round(await rig.metric(_BATCHES) - batches_before)
    return RoundTrips(round_trips / batches, round_trips, batches, count)
