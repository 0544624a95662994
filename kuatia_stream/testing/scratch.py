"""Databases that last for one test."""

import asyncio
import secrets
from collections.abc import Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

import asyncpg


@contextmanager
def scratch_database(server_url: str) -> Iterator[str]:
    """Yields the URL of a new, empty database."""
    name = f"kuatia_test_{secrets.token_hex(8)}"
    _run(_execute(server_url, f"CREATE DATABASE {name} TEMPLATE template0"))
    try:
        server = urlsplit(server_url)
        yield f"{server.scheme}://{server.netloc}/{name}" + (f"?{server.query}" if server.query else "")
    finally:
        _run(_execute(server_url, f"DROP DATABASE IF EXISTS {name} WITH (FORCE)"))


async def _execute(url: str, statement: str) -> None:
    connection = await asyncpg.connect(url)
    try:
        await connection.execute(statement)
    finally:
        await connection.close()


def _run(work: Coroutine[Any, Any, None]) -> None:
    # On a thread of its own, so as not to disturb the event loop of an async test.
    with ThreadPoolExecutor(max_workers=1) as thread:
        thread.submit(asyncio.run, work).result()
