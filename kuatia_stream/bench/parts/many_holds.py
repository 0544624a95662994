"""Whether many open holds slow their account, and how soon they are released if all fall due at once."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass

from kuatia_core import Account
from kuatia_stream.bench.load import answer
from kuatia_stream.bench.parts.large_account import median_times_ms
from kuatia_stream.bench.results import Result
from kuatia_stream.bench.rig import PATIENCE_S, SQL, BenchStalled, Rig
from kuatia_stream.bench.trial import Trial
from kuatia_stream.bench.workloads import ASSET, HUB, deposit, hold, pay, random_pair
from kuatia_stream.store.postgres.hosts import connected

_SMALL, _LARGE = -1, -2
_CHUNK = 10_000
_PAYMENTS_PER_ROUND = 500
_START_MS, _CATCH_UP_MS_PER_1000 = 10_000, 200


@dataclass(frozen=True, slots=True)
class ManyHolds:
    holds: int
    small_ms: dict[str, float]
    large_ms: dict[str, float]

    def describe(self) -> list[str]:
        return [f"{self.holds:,} open holds, against an account with none"] + [
            f"{call}: {ms:.2f} ms against {self.small_ms[call]:.2f} ms" for call, ms in self.large_ms.items()
        ]


@dataclass(frozen=True, slots=True)
class Expiry:
    holds: int
    released_in_s: float
    payments: int
    slowest_round_s: float

    def describe(self) -> list[str]:
        return [
            f"{self.holds:,} holds that fell due together were released in {self.released_in_s:.1f} s",
            f"meanwhile {self.payments:,} payments, of which none took over {self.slowest_round_s:.1f} s",
        ]


async def measure(trial: Trial) -> AsyncIterator[Result]:
    workers, holds = trial.workers[0], trial.commands
    async with trial.rig() as rig:
        for account in (_SMALL, _LARGE):
            await rig.ledger.create_account(Account(account))
            await rig.prepare([deposit(account, 10**12)])
        for done in range(0, holds, _CHUNK):
            await rig.prepare(hold(pay(_LARGE, HUB)) for _ in range(min(_CHUNK, holds - done)))
        calls: dict[str, Callable[[int], Awaitable[object]]] = {
            "balance": lambda account: rig.ledger.funds(account, ASSET),
            "payment": lambda account: rig.ledger.commit(pay(account, HUB, 5).transfer),
        }
        figures = ManyHolds(holds, *await median_times_ms(calls, _SMALL, _LARGE))
        due_at = await _make_due_soon(rig, holds)
        async with rig.running(workers):
            expiry = await _expiry(rig, holds, trial.accounts, due_at)
    yield Result(trial.name, None, figures)
    yield Result("expiry", workers, expiry)


async def _make_due_soon(rig: Rig, holds: int) -> int:
    """Late enough for the workers to have started, and to have caught up with the tree and the events."""
    due_at = await rig.store.get_time() + _START_MS + holds * _CATCH_UP_MS_PER_1000 // 1000
    async with connected(rig.settings.require_database_url()) as connection:
        await connection.execute(SQL["make_holds_due"], due_at)
    return due_at


async def _expiry(rig: Rig, holds: int, accounts: int, due_at: int) -> Expiry:
    """Each round of payments is sent when the last is answered. One of each is from the holds' own payer."""
    await asyncio.sleep(max(due_at - await rig.store.get_time(), 0) / 1000)
    started, rounds_s = time.perf_counter() - (await rig.store.get_time() - due_at) / 1000, list[float]()
    while not rounds_s or (await rig.ledger.funds(_LARGE, ASSET)).held:
        if time.perf_counter() - started > 5 * PATIENCE_S:
            raise BenchStalled("the workers did not release the holds")
        payments = [pay(_LARGE, HUB), *(random_pair(accounts) for _ in range(_PAYMENTS_PER_ROUND - 1))]
        rounds_s.append(await answer(rig.settings, payments))
    return Expiry(holds, time.perf_counter() - started, len(rounds_s) * _PAYMENTS_PER_ROUND, max(rounds_s))
