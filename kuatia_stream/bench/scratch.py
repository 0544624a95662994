"""A database and topics of the benchmark's own, gone when it ends."""

import secrets
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from urllib.parse import urlsplit

from pydantic import SecretStr

from kuatia_stream.kafka import kafka_call, open_admin
from kuatia_stream.settings import Settings
from kuatia_stream.store.postgres.hosts import connected


@asynccontextmanager
async def scratch_database(server_url: str) -> AsyncIterator[str]:
    """Yields the URL of a new, empty database on the same server."""
    name = f"kuatia_bench_{secrets.token_hex(8)}"  # a name cannot be a parameter, and this one is our own
    async with connected(server_url) as connection:
        await connection.execute(f"CREATE DATABASE {name} TEMPLATE template0")
    try:
        server = urlsplit(server_url)
        yield f"{server.scheme}://{server.netloc}/{name}" + (f"?{server.query}" if server.query else "")
    finally:
        async with connected(server_url) as connection:
            await connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@asynccontextmanager
async def scratch_settings(servers: Settings) -> AsyncIterator[Settings]:
    """Yields `servers` with a new database and a new prefix."""
    prefix = f"kuatia-bench-{secrets.token_hex(8)}"
    async with open_admin(servers):  # fail now, not while cleaning up
        pass
    async with scratch_database(servers.require_database_url()) as url:
        try:
            yield servers.model_copy(
                update={"database_url": SecretStr(url), "topic_prefix": prefix, "http_port": None}
            )
        finally:
            async with open_admin(servers) as admin, kafka_call("delete the benchmark's topics"):
                if topics := [topic for topic in await admin.list_topics() if topic.startswith(prefix)]:
                    await admin.delete_topics(topics)
