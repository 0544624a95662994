"""Whether an account's size slows the calls on it."""

import statistics
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Mapping
from dataclasses import dataclass

from kuatia_core import Account
from kuatia_stream.bench.results import Result
from kuatia_stream.bench.rig import Rig
from kuatia_stream.bench.trial import Trial
from kuatia_stream.bench.workloads import ASSET, HUB, deposit, pay

_CHUNK = 10_000
_SMALL_ACCOUNT_POSTINGS = 100
_SAMPLES = 100


@dataclass(frozen=True, slots=True)
class LargeAccount:
    postings: int
    small_ms: dict[str, float]
    large_ms: dict[str, float]

    def describe(self) -> list[str]:
        small = self.small_ms
        return [f"{self.postings:,} live postings, against a small account"] + [
            f"{call}: {ms:.2f} ms against {small[call]:.2f} ms, {ms / small[call]:.2f}x"
            for call, ms in self.large_ms.items()
        ]


async def measure(trial: Trial) -> AsyncIterator[Result]:
    async with trial.rig() as rig:
        figures = await _large_account(rig, postings=trial.commands)
    yield Result(trial.name, None, figures)


async def _large_account(rig: Rig, postings: int) -> LargeAccount:
    ledger, small, large = rig.ledger, -1, -2
    for account, count in ((small, _SMALL_ACCOUNT_POSTINGS), (large, postings)):
        await ledger.create_account(Account(account))
        for done in range(0, count, _CHUNK):
            await rig.prepare(deposit(account, 1000) for _ in range(min(_CHUNK, count - done)))
    calls: dict[str, Callable[[int], Awaitable[object]]] = {
        "balance": lambda account: ledger.balance(account, ASSET),
        "payment": lambda account: ledger.commit(pay(account, HUB, 5).transfer),
        "history page": lambda account: ledger.history(account, newest_first=True, limit=100),
    }
    return LargeAccount(postings, *await median_times_ms(calls, small, large))


async def median_times_ms(
    calls: Mapping[str, Callable[[int], Awaitable[object]]], *accounts: int
) -> list[dict[str, float]]:
    """For each account, of each call. The accounts take turns, since a shared machine's speed drifts."""
    medians: dict[int, dict[str, float]] = {account: {} for account in accounts}
    for name, call in calls.items():
        turns = [[await _timed(call(account)) for account in medians] for _ in range(_SAMPLES)]
        for of_account, times_ms in zip(medians.values(), zip(*turns, strict=True), strict=True):
            of_account[name] = statistics.median(times_ms)
    return [*medians.values()]


async def _timed(call: Awaitable[object]) -> float:
    started = time.perf_counter()
    await call
    return (time.perf_counter() - started) * 1000
