"""How workers add up. A distant PostgreSQL leaves the CPU idle, so two cores are enough to show it."""

from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass

from pydantic import SecretStr

from kuatia_core import Command
from kuatia_stream.bench.load import answer
from kuatia_stream.bench.proxy import Proxy
from kuatia_stream.bench.results import Result
from kuatia_stream.bench.rig import Rig
from kuatia_stream.bench.trial import Trial
from kuatia_stream.bench.workloads import random_pair

_WORKERS = 6
_ACCOUNTS = 300
_BATCH_SIZE_MAX = 25
_ROUND_TRIP_MS = 50
_WARM_UP_DIVISOR = 5


@dataclass(frozen=True, slots=True)
class ScaleOut:
    commands: int
    per_second: float
    one_worker_per_second: float
    over_one_worker: float

    def describe(self) -> list[str]:
        return [
            f"{self.over_one_worker:.2f}x one worker",
            f"{self.per_second:,.0f} commands a second against {self.one_worker_per_second:,.0f}, "
            f"with PostgreSQL {_ROUND_TRIP_MS} ms away",
        ]


async def measure(trial: Trial) -> AsyncIterator[Result]:
    commands = [random_pair(_ACCOUNTS) for _ in range(trial.commands)]
    one, many = [await _per_second(trial, commands, workers) for workers in (1, _WORKERS)]
    yield Result(trial.name, _WORKERS, ScaleOut(len(commands), many, one, many / one))


async def _per_second(trial: Trial, commands: Sequence[Command], workers: int) -> float:
    async with (
        Rig.open(trial.servers, _ACCOUNTS) as rig,
        Proxy.before(rig.settings.require_database_url(), _ROUND_TRIP_MS) as proxy,
        rig.running(workers, database_url=SecretStr(proxy.url), batch_size_max=_BATCH_SIZE_MAX),
    ):
        # As much for each worker, since each has its own connections to open and statements to prepare.
        await answer(rig.settings, await rig.draw("pairs", workers * len(commands) // _WARM_UP_DIVISOR))
        return len(commands) / await answer(rig.settings, commands)
