"""Balance reads a second from one `serve` process, over those of a bare FastAPI route with one query."""

import asyncio
import random
import re
import statistics
import sys
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from kuatia_core import InvariantBroken
from kuatia_stream.bench.cpu import cpu_seconds
from kuatia_stream.bench.http_server import HttpServer, http_server
from kuatia_stream.bench.results import Result
from kuatia_stream.bench.trial import Trial
from kuatia_stream.bench.workloads import ASSET
from kuatia_stream.local.ports import LOOPBACK

_BARE = (sys.executable, "-m", "kuatia_stream.bench.bare_api")
_ROUNDS = 10
_CONNECTIONS = 16
_LENGTH = re.compile(rb"content-length: ([0-9]+)")


@dataclass(frozen=True, slots=True)
class ApiReads:
    per_second: float
    bare_per_second: float
    over_bare: float
    """The median of the rounds' ratios."""
    cpu_us: float
    bare_cpu_us: float

    def describe(self) -> list[str]:
        return [
            f"{self.per_second:,.0f} a second,"
            f" {self.over_bare:.2f} of a bare route's {self.bare_per_second:,.0f}",
            f"the server's CPU for each: {self.cpu_us:.0f} µs against {self.bare_cpu_us:.0f}",
        ]


class _Read(NamedTuple):
    path: str
    expected: bytes
    """Part of the right answer."""


class _Round(NamedTuple):
    per_second: float
    cpu_us: float


async def measure(trial: Trial) -> AsyncIterator[Result]:
    async with trial.rig() as rig:
        await rig.draw("names", 0)
        named = [account async for account in rig.ledger.iter_accounts() if account.name]
        balances = await rig.store.get_balances([(account.id, ASSET) for account in named])
        by_id, by_name = [], []
        for account in named:
            expected = b'"balance":"%d"' % balances[account.id, ASSET]
            by_id.append(_Read(f"/v1/accounts/{account.id}/balances/{ASSET}", expected))
            by_name.append(_Read(f"/v1/accounts/{account.name}/balances/USD", expected))
        async with http_server(rig, _BARE) as bare, http_server(rig) as ours:
            # They take turns, since a shared machine's speed drifts. The first round warms them up.
            contest, count = (
                [(bare, by_id), (ours, by_id), (ours, by_name)],
                max(trial.commands // _ROUNDS, 1),
            )
            rounds = [[await _round(*each, count) for each in contest] for _ in range(_ROUNDS + 1)][1:]
    of_bare, of_ids, of_names = zip(*rounds, strict=True)
    yield Result("api-reads, by id", None, _figures(of_ids, of_bare))
    yield Result("api-reads, by name", None, _figures(of_names, of_bare))


def _figures(ours: Sequence[_Round], bare: Sequence[_Round]) -> ApiReads:
    return ApiReads(
        per_second=statistics.median(each.per_second for each in ours),
        bare_per_second=statistics.median(each.per_second for each in bare),
        over_bare=statistics.median(a.per_second / b.per_second for a, b in zip(ours, bare, strict=True)),
        cpu_us=statistics.mean(each.cpu_us for each in ours),
        bare_cpu_us=statistics.mean(each.cpu_us for each in bare),
    )


async def _round(server: HttpServer, reads: Sequence[_Read], count: int) -> _Round:
    tail = f" HTTP/1.1\r\nHost: {LOOPBACK}\r\nAuthorization: {server.authorization}\r\n\r\n"
    requests = iter([(f"GET {path}{tail}".encode(), part) for path, part in random.choices(reads, k=count)])
    cpu_before, started = cpu_seconds([server.pid]), time.perf_counter()
    await asyncio.gather(*(_ask(server.port, requests) for _ in range(_CONNECTIONS)))
    seconds = time.perf_counter() - started
    return _Round(count / seconds, (cpu_seconds([server.pid]) - cpu_before) / count * 1e6)


async def _ask(port: int, requests: Iterator[tuple[bytes, bytes]]) -> None:
    """A client library would take as much CPU as the server, and so hide the difference."""
    reader, writer = await asyncio.open_connection(LOOPBACK, port)
    try:
        for request, expected in requests:
            writer.write(request)
            length = _LENGTH.search(await reader.readuntil(b"\r\n\r\n"))
            body = await reader.readexactly(int(length[1]) if length else 0)
            if expected not in body:
                raise InvariantBroken(f"a balance read of the benchmark got a wrong answer: {body!r}")
    finally:
        writer.close()
