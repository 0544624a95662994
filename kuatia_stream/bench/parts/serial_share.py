"""The share of a full batch's time in which other batches must wait."""

import time
from collections.abc import AsyncIterator
from dataclasses import dataclass

from kuatia_core import InvariantBroken, Outcome
from kuatia_stream.bench.lock_sampler import sampling
from kuatia_stream.bench.results import Result
from kuatia_stream.bench.rig import Rig, check_outcomes
from kuatia_stream.bench.trial import Trial
from kuatia_stream.bench.workloads import random_pair
from kuatia_stream.ledger import Ledger
from kuatia_stream.store.postgres.batches import LOG_LOCK_KEY

_BATCH_SIZE = 2_000


@dataclass(frozen=True, slots=True)
class SerialShare:
    batches: int
    batch_ms: float
    locked_ms: float
    share: float
    locked_us_per_transfer: float

    def describe(self) -> list[str]:
        return [
            f"{self.share:.1%} of a batch's time is under the lock",
            f"{self.locked_ms:.1f} ms of {self.batch_ms:.1f} ms for {_BATCH_SIZE:,} transfers, "
            f"{self.locked_us_per_transfer:.1f} µs for each",
        ]


async def measure(trial: Trial) -> AsyncIterator[Result]:
    async with trial.rig() as rig:
        figures = await _serial_share(rig, trial.accounts, max(1, trial.commands // _BATCH_SIZE))
    yield Result(trial.name, None, figures)


async def _serial_share(rig: Rig, accounts: int, count: int) -> SerialShare:
    ledger = Ledger(rig.store, batch_size_max=_BATCH_SIZE)
    first, *batches = [[random_pair(accounts) for _ in range(_BATCH_SIZE)] for _ in range(1 + count)]
    # So that connecting and preparing statements are not timed.
    check_outcomes(await ledger.execute(first))
    outcomes: list[Outcome] = []

    async def execute_all() -> float:
        started = time.perf_counter()
        for batch in batches:
            outcomes.extend(await ledger.execute(batch))
        return (time.perf_counter() - started) * 1000

    total_ms, locked_ms = await sampling(rig.settings.require_database_url(), LOG_LOCK_KEY, execute_all)
    check_outcomes(outcomes)
    if not locked_ms:
        raise InvariantBroken(
            f"the serial share cannot be measured: no batch was seen to hold the advisory lock {LOG_LOCK_KEY}"
        )
    return SerialShare(
        count, total_ms / count, locked_ms / count, locked_ms / total_ms, locked_ms * 1000 / len(outcomes)
    )
