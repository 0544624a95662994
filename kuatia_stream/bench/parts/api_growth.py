"""Whether a route of the API or a page of the console slows as the ledger grows."""

import statistics
import time
from collections.abc import AsyncIterator, Sequence
from dataclasses import dataclass

import aiohttp

from kuatia_core import InvariantBroken
from kuatia_stream.bench.http_server import HttpServer, http_server
from kuatia_stream.bench.results import Result
from kuatia_stream.bench.trial import Trial
from kuatia_stream.bench.two_sizes import FilledLedger, two_ledgers

_SAMPLES = 21
_WARM_UPS = 4  # each of the server's connections prepares its own statements

# The names in braces are a ledger's `landmarks`. The shop's history grows with the ledger, and fills its
# pages in both. A customer's would not in the small one, so those pages are short.
PATHS = {
    "routes": (
        "/v1/accounts",
        "/v1/accounts?prefix=customers:",
        "/v1/accounts/{shop}",
        "/v1/accounts/{shop}/balances",
        "/v1/accounts/{shop}/balances/USD",
        "/v1/accounts/{shop}/balances/USD?at={time}",
        "/v1/accounts/{shop}/balances/USD?known_at={seq}",
        "/v1/accounts/{shop}/history",
        "/v1/accounts/{shop}/history?newest_first=true",
        "/v1/accounts/{shop}/statement?asset=USD",
        "/v1/accounts/{shop}/statement?asset=USD&from={time}",
        "/v1/accounts/{shop}/holds",
        "/v1/accounts/{shop}/postings",
        "/v1/accounts/{shop}/postings?status=active",
        "/v1/accounts/{customer}/postings?limit=5",
        "/v1/transfers",
        "/v1/transfers?from={time}",
        "/v1/transfers?account={shop}",
        "/v1/transfers?metadata=channel=web",
        "/v1/transfers?metadata=order=none",
        "/v1/transfers/{transfer}",
        "/v1/holds/{hold}",
        "/v1/commands/{command}",
        "/v1/events?since={seq}",
        "/v1/totals?under=shops",
        "/v1/assets",
        "/v1/books",
        "/v1/checkpoint",
        "/v1/proofs/{command}",
        "/v1/consistency/{seq}",
        "/openapi.json",
        "/healthz",
        "/readyz",
        "/metrics",
    ),
    "pages": (
        "/",
        "/search?q=customers:c",
        "/search?q={transfer}",
        "/search?q={command}",
        "/accounts",
        "/accounts?under=customers",
        "/accounts/{shop}",
        "/transfers",
        "/transfers/{transfer}",
        "/commands?id={command}",
        "/holds?id={hold}",
        "/rejections",
    ),
    "trial balance": ("/v1/totals",),
}


@dataclass(frozen=True, slots=True)
class ApiGrowth:
    small_transfers: int
    large_transfers: int
    small_ms: dict[str, float]
    large_ms: dict[str, float]
    worst_ratio: float

    def describe(self) -> list[str]:
        small = self.small_ms
        return [
            f"at most {self.worst_ratio:.2f}x,"
            f" from {self.small_transfers:,} to {self.large_transfers:,} transfers",
            *(
                f"{path}: {ms:.1f} ms against {small[path]:.1f} ms, {ms / small[path]:.2f}x"
                for path, ms in self.large_ms.items()
            ),
        ]


async def measure(trial: Trial) -> AsyncIterator[Result]:
    async with two_ledgers(trial) as (small, large):
        results = await _time_paths(small, large)
    for result in results:
        yield result


async def _time_paths(small: FilledLedger, large: FilledLedger) -> list[Result]:
    results = []
    async with (
        http_server(small.rig) as of_small,
        http_server(large.rig) as of_large,
        aiohttp.ClientSession() as http,
    ):
        for group, paths in PATHS.items():
            small_ms, large_ms = {}, {}
            for path in paths:
                asked = [
                    (of_small, path.format_map(small.landmarks)),
                    (of_large, path.format_map(large.landmarks)),
                ]
                small_ms[path], large_ms[path] = await _medians_ms(http, asked)
            worst = max(large_ms[path] / small_ms[path] for path in paths)
            figures = ApiGrowth(small.transfers, large.transfers, small_ms, large_ms, worst)
            results.append(Result(f"api-growth, {group}", None, figures))
    return results


async def _medians_ms(http: aiohttp.ClientSession, asked: Sequence[tuple[HttpServer, str]]) -> list[float]:
    """The servers take turns, since a shared machine's speed drifts."""
    turns = [[await _timed_ms(http, *each) for each in asked] for _ in range(_WARM_UPS + _SAMPLES)]
    return [*map(statistics.median, zip(*turns[_WARM_UPS:], strict=True))]


async def _timed_ms(http: aiohttp.ClientSession, server: HttpServer, path: str) -> float:
    started, headers = time.perf_counter(), {"Authorization": server.authorization}
    async with http.get(server.url + path, headers=headers, allow_redirects=False) as response:
        body = await response.read()
    if response.status >= 400:
        raise InvariantBroken(f"the benchmark's {path} got status {response.status}: {body[:200]!r}")
    return (time.perf_counter() - started) * 1000
