"""A run of the benchmark: the parts that were asked for, in the order of their table."""

import gc
from collections.abc import AsyncIterator, Collection, Mapping, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass

from kuatia_stream.bench.machine import read_machine
from kuatia_stream.bench.parts import Part, chosen
from kuatia_stream.bench.results import Result
from kuatia_stream.bench.trial import Trial
from kuatia_stream.bench.yardstick import Yardstick, open_yardstick
from kuatia_stream.settings import Settings


@dataclass(frozen=True, slots=True)
class Benchmark:
    servers: Settings
    server_pids: Mapping[str, int]
    """Of the servers that run on this machine, whose CPU time can be read."""
    parts: Collection[str]
    workers: Sequence[int]
    commands: int
    accounts: int
    yardstick_seconds: int

    async def run(self) -> AsyncIterator[Result]:
        gc.set_threshold(50_000)  # or the collector's walks over the prepared commands would be timed too
        url, parts = self.servers.require_database_url(), chosen(self.parts)
        yield Result("machine", None, await read_machine(url))
        results: list[Result] = []
        with_yardstick = [part for part in parts if part.yardstick and self.yardstick_seconds]
        async with AsyncExitStack() as pgbench:
            if with_yardstick:
                take_yardstick = await pgbench.enter_async_context(
                    open_yardstick(url, self.yardstick_seconds)
                )
            for part in parts:
                yardstick = None
                if part in with_yardstick:  # anew each time: a shared machine's speed drifts
                    yardstick = await take_yardstick()
                    yield Result("yardstick", None, yardstick)
                async for result in part.measure(self._trial(part, yardstick, results)):
                    results.append(result)
                    yield result
                if [part] == with_yardstick[-1:]:  # or vacuuming pgbench's tables would slow the other parts
                    await pgbench.aclose()

    def _trial(self, part: Part, yardstick: Yardstick | None, earlier: Sequence[Result]) -> Trial:
        return Trial(
            name=part.name,
            servers=self.servers,
            server_pids=self.server_pids,
            workers=self.workers,
            commands=round(part.size * self.commands),
            accounts=self.accounts,
            yardstick=yardstick,
            earlier=tuple(earlier),
        )
