"""What the same server makes of pgbench's TPC-B: the plain PostgreSQL ledger."""

import asyncio
import os
import re
import shutil
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from dataclasses import dataclass

from kuatia_stream.bench.scratch import scratch_database
from kuatia_stream.local import LocalStackError, postgres_binary

_SCALE = 20
_CLIENTS = (4, 16)
_RATE = re.compile(r"^tps = ([0-9.]+)", re.MULTILINE)


@dataclass(frozen=True, slots=True)
class Yardstick:
    per_second_by_clients: dict[int, float]

    @property
    def per_second(self) -> float:
        return max(self.per_second_by_clients.values())

    def describe(self) -> list[str]:
        each = [f"{rate:,.0f} with {clients} clients" for clients, rate in self.per_second_by_clients.items()]
        return [f"{self.per_second:,.0f} TPC-B transactions a second", ", ".join(each)]


@asynccontextmanager
async def open_yardstick(server_url: str, seconds: int) -> AsyncIterator[Callable[[], Awaitable[Yardstick]]]:
    """Fill pgbench's tables, and yield a function that measures."""
    async with scratch_database(server_url) as url:
        await _pgbench(url, "--initialize", "--quiet", f"--scale={_SCALE}")

        async def measure() -> Yardstick:
            return Yardstick({clients: await _rate(url, clients, seconds) for clients in _CLIENTS})

        yield measure


async def _rate(url: str, clients: int, seconds: int) -> float:
    threads = min(clients, os.cpu_count() or 1)
    options = ("--protocol=prepared", f"--client={clients}", f"--jobs={threads}", f"--time={seconds}")
    [rate] = _RATE.findall(await _pgbench(url, *options))
    return float(rate)


async def _pgbench(url: str, *options: str) -> str:
    try:
        program = str(postgres_binary("pgbench"))
    except LocalStackError:
        if not (program := shutil.which("pgbench") or ""):
            raise
    # In the environment, because other users can read a command line.
    environment = {**os.environ, "PGDATABASE": url, "LC_ALL": "C"}
    process = await asyncio.create_subprocess_exec(
        program, *options, env=environment, stdout=asyncio.subprocess.PIPE, stderr=asyncio.subprocess.STDOUT
    )
    try:
        output = (await process.communicate())[0].decode(errors="replace")
    finally:
        if process.returncode is None:
            process.kill()
    if process.returncode:
        raise LocalStackError(f"pgbench failed: {output.strip().splitlines()[-1]}")
    return output
