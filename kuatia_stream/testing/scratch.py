"""Databases and topics that last for one test."""

import asyncio
import secrets
from collections.abc import Coroutine, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any
from urllib.parse import urlsplit

import asyncpg
from aiokafka.admin import AIOKafkaAdminClient

_CLEAN_UP_TIMEOUT_S = 60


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


@contextmanager
def scratch_topic_prefix(bootstrap_servers: str) -> Iterator[str]:
    """Yields an unused prefix. Its topics go afterwards: the broker holds files open for each partition."""
    prefix = f"test-{secrets.token_hex(8)}"
    try:
        yield prefix
    finally:
        _run(_delete_topics(bootstrap_servers, prefix))


async def _delete_topics(bootstrap_servers: str, prefix: str) -> None:
    admin = AIOKafkaAdminClient(bootstrap_servers=bootstrap_servers)
    async with asyncio.timeout(_CLEAN_UP_TIMEOUT_S):
        try:
            await admin.start()
            if topics := [topic for topic in await admin.list_topics() if topic.startswith(prefix)]:
                await admin.delete_topics(topics)
        finally:
            await admin.close()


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
