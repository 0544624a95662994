"""A full audit in a process of its own, so that its memory can be told from the benchmark's."""

import asyncio
import json
import sys
import time
from dataclasses import dataclass

import psutil

from kuatia_core import InvariantBroken
from kuatia_stream.audit import audit
from kuatia_stream.store.postgres import PostgresStore


@dataclass(frozen=True, slots=True)
class TimedAudit:
    transfers: int
    seconds: float
    resident_mb: float
    """The most that was seen."""

    def describe(self) -> list[str]:
        each_us = self.seconds / max(self.transfers, 1) * 1e6
        return [
            f"{self.transfers:,} transfers in {self.seconds:.1f} s, {each_us:.0f} µs each",
            f"at most {self.resident_mb:.0f} MB resident",
        ]


async def timed_audit(url: str) -> TimedAudit:
    """Raises `InvariantBroken` on a fault."""
    pipe = asyncio.subprocess.PIPE
    child = await asyncio.create_subprocess_exec(sys.executable, "-m", __name__, stdin=pipe, stdout=pipe)
    try:
        output, _ = await child.communicate(url.encode())
    finally:
        if child.returncode is None:
            child.kill()
    fault, *figures = json.loads(output or '["it crashed"]')
    if fault:
        raise InvariantBroken(f"the benchmark's ledger failed its audit: {fault}")
    return TimedAudit(*figures)


async def _audit_here(url: str) -> None:
    async with await PostgresStore.connect(url) as store:
        started, most, auditing = time.perf_counter(), 0, asyncio.create_task(audit(store))
        while not auditing.done():
            await asyncio.wait([auditing], timeout=0.1)
            most = max(most, psutil.Process().memory_info().rss)
        report, seconds = auditing.result(), time.perf_counter() - started
    print(json.dumps([report.faults and report.faults[0].message, report.transfers, seconds, most / 1e6]))


if __name__ == "__main__":
    asyncio.run(_audit_here(sys.stdin.read()))
