"""Whether an account's history slows reads by time and back-dated payments, and whether streams swell."""

import asyncio
import random
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from dataclasses import dataclass, replace

import psutil

from kuatia_core import Account, Commit
from kuatia_core.auto_id import unix_ms
from kuatia_stream.bench.parts.large_account import median_times_ms
from kuatia_stream.bench.results import Result
from kuatia_stream.bench.rig import Rig
from kuatia_stream.bench.trial import Trial
from kuatia_stream.bench.workloads import ASSET, HUB, deposit, pay
from kuatia_stream.export.beancount import journal

_SMALL, _LARGE = -1, -2
_SMALL_ACCOUNT_ENTRIES = 100
_PAGE_LINES = 100
_CHUNK = 10_000
_FILLERS = 2  # so that this process plans one batch while PostgreSQL writes another
_PAST_MS = 365 * 24 * 60 * 60 * 1000
_SAMPLE_EVERY_S = 0.05


@dataclass(frozen=True, slots=True)
class LongHistory:
    entries: int
    """Half are back-dated, each to any time in the past year, and they lie at random among the others."""
    filled_in_s: float
    small_ms: dict[str, float]
    large_ms: dict[str, float]
    back_dated_over_ordinary: float

    def describe(self) -> list[str]:
        small = self.small_ms
        return [
            f"{self.entries:,} entries, half of them back-dated, against {_SMALL_ACCOUNT_ENTRIES}",
            *(
                f"{call}: {ms:.2f} ms against {small[call]:.2f} ms, {ms / small[call]:.2f}x"
                for call, ms in self.large_ms.items()
            ),
            f"a back-dated payment over an ordinary one: {self.back_dated_over_ordinary:.2f}x",
        ]


@dataclass(frozen=True, slots=True)
class Streamed:
    seconds: float
    resident_mb: list[float]
    """This process's most in each tenth of the time."""

    def describe(self) -> list[str]:
        return [
            f"at most {max(self.resident_mb):.0f} MB resident, for {self.seconds:.1f} s",
            "MB in each tenth: " + " ".join(f"{mb:.0f}" for mb in self.resident_mb),
        ]


async def measure(trial: Trial) -> AsyncIterator[Result]:
    async with trial.rig() as rig:
        figures = await _long_history(rig, entries=trial.commands)
        statement = await _streamed((await rig.ledger.statement(_LARGE, ASSET)).lines())
        export = await _streamed(journal(rig.ledger))
    yield Result(trial.name, None, figures)
    yield Result("whole statement", None, statement)
    yield Result("export", None, export)


async def _long_history(rig: Rig, entries: int) -> LongHistory:
    ledger, started = rig.ledger, time.perf_counter()
    sizes = {_SMALL: _SMALL_ACCOUNT_ENTRIES, _LARGE: entries}
    spans = {account: await _fill(rig, account, size) for account, size in sizes.items()}
    filled_in_s = time.perf_counter() - started

    async def first_page(account: int) -> None:
        lines = (await ledger.statement(account, ASSET, since=unix_ms() - 2 * _PAST_MS)).lines()
        for _ in range(_PAGE_LINES):
            await anext(lines, None)

    def payment(is_back_dated: int) -> Awaitable[object]:
        date = _any_past_time() if is_back_dated else None
        return ledger.commit(pay(_LARGE, HUB, 5).transfer, effective_at=date)

    reads: dict[str, Callable[[int], Awaitable[object]]] = {
        "balance at": lambda account: ledger.balance(account, ASSET, at=_any_past_time()),
        # The worst case: both the undated entries and the dated ones must be searched.
        "balance at, recent": lambda account: ledger.balance(
            account, ASSET, at=random.randint(*spans[account])
        ),
        "first page": first_page,
    }
    small_ms, large_ms = await median_times_ms(reads, _SMALL, _LARGE)
    ordinary, back_dated = await median_times_ms({"payment": payment}, False, True)
    return LongHistory(entries, filled_in_s, small_ms, large_ms, back_dated["payment"] / ordinary["payment"])


async def _fill(rig: Rig, account: int, entries: int) -> tuple[int, int]:
    """Returns the times between which the entries were recorded."""
    began = (await rig.ledger.rules()).now
    await rig.ledger.create_account(Account(account))
    chunks = (min(_CHUNK, entries - done) for done in range(0, entries, _CHUNK))

    def any_deposit() -> Commit:
        command = deposit(account, 1000)
        return replace(command, effective_at=_any_past_time()) if random.getrandbits(1) else command

    async def fill_chunks() -> None:
        for size in chunks:
            await rig.prepare(any_deposit() for _ in range(size))

    await asyncio.gather(*(fill_chunks() for _ in range(_FILLERS)))
    return began, (await rig.ledger.rules()).now


def _any_past_time() -> int:
    return unix_ms() - random.randrange(_PAST_MS)


async def _streamed(stream: AsyncIterator[object]) -> Streamed:
    process, started = psutil.Process(), time.perf_counter()
    samples, due = [process.memory_info().rss], started
    async for _ in stream:
        if (now := time.perf_counter()) >= due:
            samples.append(process.memory_info().rss)
            due = now + _SAMPLE_EVERY_S
    peaks: dict[int, float] = {}
    for place, resident in enumerate(samples):
        tenth = place * 10 // len(samples)
        peaks[tenth] = max(peaks.get(tenth, 0), resident / 1e6)
    return Streamed(time.perf_counter() - started, [*peaks.values()])
