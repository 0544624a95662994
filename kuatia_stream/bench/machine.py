"""What a run was measured on."""

import os
import platform
from dataclasses import dataclass

import psutil

from kuatia_stream.bench.rig import SQL
from kuatia_stream.store.postgres.hosts import connected


@dataclass(frozen=True, slots=True)
class Machine:
    cores: int
    memory_gb: int
    python: str
    postgres: str
    fsync: str
    synchronous_commit: str

    def describe(self) -> list[str]:
        return [
            f"{self.cores} cores, {self.memory_gb} GB, Python {self.python}",
            f"PostgreSQL {self.postgres}, fsync {self.fsync}, synchronous_commit {self.synchronous_commit}",
        ]


async def read_machine(server_url: str) -> Machine:
    async with connected(server_url) as connection:
        [server] = await connection.fetch(SQL["durability"])
    memory_gb = round(psutil.virtual_memory().total / 2**30)
    return Machine(os.cpu_count() or 0, memory_gb, platform.python_version(), *server)
