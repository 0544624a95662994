"""Payments a second from many tasks on one `Ledger`, with no worker and no Kafka."""

import asyncio
import time
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass

from kuatia_core import Commit, InvariantBroken
from kuatia_stream.bench.results import Result
from kuatia_stream.bench.trial import Trial
from kuatia_stream.bench.workloads import random_pair
from kuatia_stream.ledger import Ledger

_TASKS = 64


@dataclass(frozen=True, slots=True)
class Library:
    tasks: int
    per_second: float
    over_yardstick: float | None

    def describe(self) -> list[str]:
        ratio = f", {self.over_yardstick:.2f}x the yardstick" if self.over_yardstick else ""
        return [
            f"{self.per_second:,.0f} payments a second{ratio}",
            f"from {self.tasks} tasks that each commit one at a time",
        ]


async def measure(trial: Trial) -> AsyncIterator[Result]:
    payments = [random_pair(trial.accounts) for _ in range(trial.commands)]
    async with trial.rig() as rig:
        # Not the rig's own ledger, which has seen every account already.
        ledger = Ledger(rig.store, batch_size_max=rig.settings.batch_size_max)
        per_second = len(payments) / await _seconds_to_commit(ledger, payments)
    yield Result(trial.name, None, Library(_TASKS, per_second, trial.over_yardstick(per_second)))


async def _seconds_to_commit(ledger: Ledger, payments: Sequence[Commit]) -> float:
    waiting = iter(payments)

    async def commit_one_at_a_time() -> None:
        for payment in waiting:
            receipt = await ledger.commit(payment.transfer, command_id=payment.command_id)
            if receipt.duplicate:
                raise InvariantBroken(f"a payment of the benchmark was not committed afresh: {receipt}")

    started = time.perf_counter()
    try:
        async with asyncio.TaskGroup() as tasks:
            for _ in range(_TASKS):
                tasks.create_task(commit_one_at_a_time())
    except ExceptionGroup as failures:
        raise failures.exceptions[0] from None
    return time.perf_counter() - started
