"""How long an advisory lock is held, seen from outside: a loop in the server samples `pg_locks`."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

from kuatia_stream.store.postgres import named_sql
from kuatia_stream.store.postgres.hosts import connected

_T = TypeVar("_T")
_SQL = named_sql.load("kuatia_stream.bench", "lock_sampler.sql")
# The loop runs while this lock is held, so it ends even if this process is killed.
_RUNNING_KEY = int.from_bytes(b"sampler")


async def sampling(database_url: str, key: int, work: Callable[[], Awaitable[_T]]) -> tuple[_T, float]:
    """What `work` returns, and for how many ms of it anyone held the lock `key` exclusively."""
    async with connected(database_url) as control, connected(database_url) as sampler:
        await sampler.execute(_SQL["create_sampler"])
        await control.execute(_SQL["start"], _RUNNING_KEY)
        started = asyncio.Event()
        sampler.add_log_listener(lambda *_: started.set())
        held_ms = asyncio.create_task(sampler.fetchval(_SQL["sample"], key, _RUNNING_KEY))
        held_ms.add_done_callback(lambda _: started.set())
        try:
            await started.wait()
            if held_ms.done():
                held_ms.result()
            result = await work()
            await control.execute(_SQL["stop"], _RUNNING_KEY)
            return result, await held_ms
        finally:
            held_ms.cancel()
