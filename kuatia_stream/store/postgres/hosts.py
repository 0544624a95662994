"""Chooses among the hosts of a database URL, with a timeout for each."""

from __future__ import annotations

import asyncio
import os
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import parse_qsl, urlsplit

import asyncpg

from kuatia_core import Internal
from kuatia_stream.racing import first_to_answer
from kuatia_stream.store.postgres.driver import DRIVER_ERRORS, translate, translating
from kuatia_stream.store.postgres.named_sql import queries
from kuatia_stream.store.postgres.url import MALFORMED, parse_url
from kuatia_stream.store.records import WiringError

_SQL = queries("session")
_HEAD_START_S = 1.0
_TLS_FILES = ("sslrootcert", "sslcert", "sslkey", "sslcrl")
# What a server says of a parameter in the URL: unknown, not to be changed, a wrong value, bad `options`.
_REFUSED_PARAMETER = ("42704", "55P02", "22023", "42601")


class Reached(NamedTuple):
    host: str
    connection: asyncpg.Connection[asyncpg.Record]
    is_standby: bool
    is_read_only: bool
    is_pooled: bool
    """Whether a pooler has answered in the server's place."""

    def suits(self, target: str) -> bool:
        return {
            "any": True,
            "primary": not self.is_standby,
            "standby": self.is_standby,
            "prefer-standby": self.is_standby,
            "read-write": not self.is_read_only,
            "read-only": self.is_read_only,
        }[target]


class Hosts:
    """Unless the URL says otherwise, one that takes writes is chosen. The last one used is tried first."""

    def __init__(self, url: str) -> None:
        self._url = parse_url(url)
        self._last_used: str | None = None

    async def reach(self, *, must_write: bool = False, **options: Any) -> Reached:
        """Raises `Internal` if no host suits, and `WiringError` if the URL is at fault."""
        target = self._url.target or "read-write"
        if must_write and target in ("standby", "read-only"):
            raise WiringError(
                f"target_session_attrs={target} in the database URL rules out writing: remove it"
            )
        unsuited: list[Reached] = []

        async def attempt(host: str) -> Reached:
            reached = await self.reach_host(host, **options)
            if reached.suits("read-write" if must_write else target):
                return reached
            unsuited.append(reached)
            kind = "a standby" if reached.is_standby else "read-only" if reached.is_read_only else "a primary"
            raise Internal(f"PostgreSQL is {kind}")

        hosts = sorted(self._url.hosts, key=lambda host: host != self._last_used)
        try:
            attempts = [partial(attempt, host) for host in hosts]
            reached = await first_to_answer(attempts, _HEAD_START_S, lambda late: late.connection.terminate())
            self._last_used = reached.host
            return reached
        except ExceptionGroup as group:
            if unsuited and not must_write and self._url.target in (None, "prefer-standby"):
                return unsuited.pop(0)
            raise _one_failure(hosts, group) from None
        finally:
            for each in unsuited:
                each.connection.terminate()

    async def reach_host(self, host: str, **options: Any) -> Reached:
        async with translating(), asyncio.timeout(self._url.timeout_s):
            connection = await _connect(self._url.hosts[host], self._url.timeout_s, options)
            try:
                self._set_socket_options(connection)
                is_standby, is_read_only, backend = await ask_unnamed(connection, _SQL["describe_session"])
            except BaseException:
                connection.terminate()
                raise
        return Reached(host, connection, is_standby, is_read_only, backend != connection.get_server_pid())

    def _set_socket_options(self, connection: Any) -> None:
        link = connection._transport.get_extra_info("socket")
        if link is not None and link.family in (socket.AF_INET, socket.AF_INET6):
            for option in self._url.socket_options:
                with suppress(OSError):  # beyond what this system allows
                    link.setsockopt(*option)


async def ask_unnamed(connection: asyncpg.Connection[asyncpg.Record], sql: str) -> Any:
    """One row. A named statement would stay behind on a connection that a pooler gives to others."""
    return await (await connection.prepare(sql, name="")).fetchrow()


@asynccontextmanager
async def connected(url: str) -> AsyncIterator[asyncpg.Connection[asyncpg.Record]]:
    """A connection of its own, with the server's settings."""
    connection = (await Hosts(url).reach()).connection
    try:
        async with translating():
            yield connection
    finally:
        connection.terminate()


async def _connect(url: str, timeout_s: float, options: Any) -> asyncpg.Connection[asyncpg.Record]:
    try:
        connection: asyncpg.Connection[asyncpg.Record] = await asyncpg.connect(
            url, timeout=timeout_s, **options
        )
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        for name, file in parse_qsl(urlsplit(url).query):
            if name in _TLS_FILES and not _is_readable(file):
                raise WiringError(
                    f"the TLS file {name} of the database URL cannot be read: {error.strerror}"
                ) from None
        raise  # it is the server's Unix socket
    except ssl.SSLError as error:
        raise translate(error) from error
    except asyncpg.PostgresError as error:
        if error.sqlstate in _REFUSED_PARAMETER or "unsupported startup parameter" in str(error):
            raise WiringError(f"the server refused a parameter of the database URL: {error}") from None
        raise
    except (ValueError, IndexError, OverflowError) as error:
        if "certificate" in str(error) and isinstance(error, DRIVER_ERRORS):
            raise WiringError(f"the database URL cannot be used: {str(error).splitlines()[0]}") from None
        raise WiringError(MALFORMED) from None  # the driver's own message can quote the password
    return connection


def _is_readable(file: str) -> bool:
    return Path(file).is_file() and os.access(file, os.R_OK)


def _one_failure(hosts: list[str], group: ExceptionGroup[Exception]) -> Exception:
    for failure in group.exceptions:
        if len(hosts) == 1 or not isinstance(failure, Internal):
            return failure
    return Internal("; ".join(f"{host}: {why}" for host, why in zip(hosts, group.exceptions, strict=True)))
