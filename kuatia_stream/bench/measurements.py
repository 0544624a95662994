"""The measurements. Each takes a rig, and checks that every command that it sent was committed."""

import asyncio
import os
import statistics
import time
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from itertools import islice, repeat

import psutil

from kuatia_core import Account
from kuatia_stream.bench.cpu import cpu_seconds
from kuatia_stream.bench.load import check_receipt, check_receipts, produce, records_of, round_trip
from kuatia_stream.bench.rig import Rig
from kuatia_stream.bench.workloads import ASSET, HUB, WORKLOADS, deposit, pay
from kuatia_stream.client import LedgerClient
from kuatia_stream.kafka import BulkSender, open_producer
from kuatia_stream.kafka.relay_position import read_position

_CHUNK = 10_000
_SMALL_ACCOUNT_POSTINGS = 100
_SAMPLES = 100


@dataclass(frozen=True, slots=True)
class Throughput:
    per_second: float
    relay_behind_s: float
    """From the last receipt until the last event was published."""
    cpu_us: dict[str, float]
    """For each transfer, by process, up to the last event."""
    disk_bytes: float
    """For each transfer."""


@dataclass(frozen=True, slots=True)
class Latency:
    per_second: int
    p50_ms: float
    p99_ms: float
    max_ms: float


@dataclass(frozen=True, slots=True)
class Backlog:
    commands: int
    per_second: float
    resident_mb: list[float]
    """The worker's most in each tenth of the backlog."""


@dataclass(frozen=True, slots=True)
class LargeAccount:
    postings: int
    small_ms: dict[str, float]
    large_ms: dict[str, float]


async def throughput(
    rig: Rig, workload: str, count: int, accounts: int, server_pids: Mapping[str, int]
) -> Throughput:
    """From the first command produced to the last receipt read."""
    commands = [WORKLOADS[workload](accounts) for _ in range(count)]
    records = records_of(commands)

    def cpu_now() -> dict[str, float]:
        servers = {name: cpu_seconds([pid]) for name, pid in server_pids.items()}
        own = sum(os.times()[:2])
        return {
            "workers": cpu_seconds(worker.pid for worker in rig.workers),
            **servers,
            "load generator": own,
        }

    async def relayed() -> bool:
        position = await read_position(rig.settings)
        return position is not None and position.seq >= await rig.store.last_event_seq()

    disk_before, cpu_before = await rig.disk_bytes(), cpu_now()
    seconds, receipts = await round_trip(rig.settings, records)
    answered = time.perf_counter()
    await rig.wait_until(relayed)
    behind_s, cpu_after = time.perf_counter() - answered, cpu_now()
    check_receipts(commands, receipts)
    cpu_us = {name: (cpu_after[name] - before) / count * 1e6 for name, before in cpu_before.items()}
    disk_bytes = (await rig.disk_bytes() - disk_before) / count
    return Throughput(count / seconds, behind_s, cpu_us, disk_bytes)


async def latency(client: LedgerClient, per_second: int, count: int, accounts: int) -> Latency:
    """From when each command was due to be sent, so that a stall counts against all that it delays."""
    check_receipt(await client.send(deposit(HUB)))  # so that connecting is not timed
    delays_ms: list[float] = []

    async def send(due: float) -> None:
        check_receipt(await client.send(WORKLOADS["pairs"](accounts)))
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


async def backlog(rig: Rig, count: int, accounts: int) -> Backlog:
    """Fill the topic while no worker runs, then watch one worker drain it."""
    commands = map(WORKLOADS["pairs"], repeat(accounts, count))
    async with open_producer(rig.settings) as producer:
        while records := records_of(islice(commands, _CHUNK)):
            await produce(BulkSender(producer), rig.settings, records)

    first_seq, done = await rig.store.last_event_seq(), 0
    peaks: dict[int, float] = {}

    async def progressed() -> bool:
        return await rig.store.last_event_seq() - first_seq > done

    async with rig.running(1, wait=False):
        worker, started = psutil.Process(rig.workers[0].pid), time.perf_counter()
        while done < count:  # a rejection makes no event, so it would show as a stall
            await asyncio.sleep(0.25)
            await rig.wait_until(progressed)
            done = await rig.store.last_event_seq() - first_seq
            tenth = (done - 1) * 10 // count
            peaks[tenth] = max(peaks.get(tenth, 0), worker.memory_info().rss / 1e6)
        return Backlog(count, count / (time.perf_counter() - started), list(peaks.values()))


async def large_account(rig: Rig, postings: int) -> LargeAccount:
    """Median times of library calls, taken in turns on a small account and a large one."""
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
    medians: dict[int, dict[str, float]] = {small: {}, large: {}}
    for name, call in calls.items():
        turns = [[await _timed(call(account)) for account in medians] for _ in range(_SAMPLES)]
        for of_account, times_ms in zip(medians.values(), zip(*turns, strict=True), strict=True):
            of_account[name] = statistics.median(times_ms)
    return LargeAccount(postings, medians[small], medians[large])


async def _timed(call: Awaitable[object]) -> float:
    started = time.perf_counter()
    await call
    return (time.perf_counter() - started) * 1000
