"""The checks of PostgreSQL."""

import re
import time
from collections.abc import AsyncIterator, Iterator, Sequence
from typing import Any

from kuatia_stream.doctor.findings import Finding, Level
from kuatia_stream.store import WiringError
from kuatia_stream.store.postgres import schema
from kuatia_stream.store.postgres.driver import translating
from kuatia_stream.store.postgres.hosts import Hosts
from kuatia_stream.store.postgres.named_sql import load
from kuatia_stream.store.postgres.poolers import shares_sessions

CLOCK_TOLERANCE_S = 5

_SQL = load("kuatia_stream.doctor", "checks.sql")
_TRANSACTION_TIMEOUT_VERSION = 17


async def examine_database(url: str) -> AsyncIterator[Finding]:
    hosts = Hosts(url)
    reached = await hosts.reach(statement_cache_size=0)
    connection = reached.connection
    try:
        if await shares_sessions(hosts, reached):
            yield Finding(
                "poolers",
                Level.DANGER,
                "the database URL leads to a pooler in transaction mode",
                "the ledger's session settings would reach other clients, so workers refuse to start",
                "use pool_mode = session, or the server's own address",
            )
            return
        if reached.is_pooled:
            yield Finding(
                "poolers",
                Level.WARNING,
                "the database URL leads to a pooler in session mode",
                "a dead client's connection outlives it, so its batch waits for its lease to run out",
                "use the server's own address if you can, and allow six connections for each worker",
            )
        if reached.is_read_only:
            yield Finding(
                "standbys",
                Level.DANGER,
                f"the only server in reach is {'a standby' if reached.is_standby else 'read-only'}",
                "workers wait, and nothing commits",
                "start the primary or promote a standby, and name it in the URL",
            )
        async with translating():
            asked_at = time.time()
            [server] = await connection.fetch(_SQL["server"])
            skew_s = server["now"] - min(max(server["now"], asked_at), time.time())
            standbys = [state for (state,) in await connection.fetch(_SQL["standbys"])]
            for finding in (*_durability(server), *_clock(skew_s)):
                yield finding
            for finding in () if reached.is_standby else _standbys(server, standbys):
                yield finding
            async for finding in _ledger(connection, server["role"]):
                yield finding
    finally:
        connection.terminate()


def _durability(server: Any) -> Iterator[Finding]:
    if server["fsync"] != "on":
        yield Finding(
            "fsync",
            Level.DANGER,
            "fsync is off",
            "a power cut can lose commits and corrupt the database",
            _set("fsync", "on"),
        )
    if server["full_page_writes"] != "on":
        risk = "a power cut can corrupt the database, unless the file system never tears a page"
        yield Finding("fsync", Level.WARNING, "full_page_writes is off", risk, _set("full_page_writes", "on"))
    level = server["synchronous_commit"]
    if level == "off":
        risk = "the ledger's own sessions turn it on, but a crash can lose what others have committed"
        yield Finding(
            "synchronous_commit",
            Level.WARNING,
            "synchronous_commit is off",
            risk,
            _set("synchronous_commit", "on"),
        )
    elif level in ("local", "remote_write") and server["standby_names"]:
        yield Finding(
            "synchronous_commit",
            Level.DANGER if level == "local" else Level.WARNING,
            f"synchronous_commit is {level}",
            "a commit does not wait for the standby's disk, so a failover can lose it",
            _set("synchronous_commit", "on"),
        )
    if server["major_version"] < _TRANSACTION_TIMEOUT_VERSION:
        yield Finding(
            "privileges",
            Level.WARNING,
            f"PostgreSQL {server['major_version']} has no transaction_timeout",
            "a program under another role that freezes inside a unit of work can hold up all commits",
            f"upgrade to PostgreSQL {_TRANSACTION_TIMEOUT_VERSION} or later, or use one role",
        )


def _standbys(server: Any, states: Sequence[str | None]) -> Iterator[Finding]:
    if not (names := server["standby_names"]):
        found = "no standby is synchronous" if states else "the database has no standby"
        risk = "promoting a standby, or restoring a backup, can lose commits that have receipts"
        yield Finding(
            "standbys", Level.WARNING, found, risk, "run a standby, and name it in synchronous_standby_names"
        )
        return
    count = re.match(r"\s*(?:first|any)?\s*(\d+)\s*\(", names, re.IGNORECASE)
    needed, usable = int(count[1]) if count else 1, sum(state != "async" for state in states)
    if usable < needed:
        yield Finding(
            "standbys",
            Level.DANGER,
            f"{usable} of the {needed} synchronous standbys are connected",
            "every commit waits",
            "start the standby, or change synchronous_standby_names",
        )


def _clock(skew_s: float) -> Iterator[Finding]:
    if abs(skew_s) > CLOCK_TOLERANCE_S:
        found = (
            f"this machine's clock is {abs(skew_s):.0f} s "
            f"{'behind' if skew_s > 0 else 'ahead of'} the database's"
        )
        risk = "the database's clock dates events, and judges whether an effective time is in the future"
        yield Finding("clocks", Level.WARNING, found, risk, "run NTP on both")


async def _ledger(connection: Any, role: str) -> AsyncIterator[Finding]:
    grants = [] if await connection.fetchval(_SQL["may_use_schema"]) else ["USAGE ON SCHEMA kuatia"]
    grants += [
        f"{privileges} ON {table}" for privileges, table in await connection.fetch(_SQL["missing_privileges"])
    ]
    if grants:
        quoted = '"' + role.replace('"', '""') + '"'
        yield Finding(
            "privileges",
            Level.DANGER,
            f"the role {role} lacks privileges",
            "a worker under this role commits nothing",
            " ".join(f"GRANT {grant} TO {quoted};" for grant in grants),
        )
        return
    try:
        await schema.check(connection, None)
    except WiringError as error:
        found, _, mend = str(error).partition(": ")
        yield Finding("schema", Level.DANGER, found, "workers refuse to start", mend)
        return
    if await connection.fetchval(_SQL["is_sequence_behind"]):
        yield Finding(
            "sequences",
            Level.DANGER,
            "the sequence of transfer numbers is behind the stored transfers",
            "the database was copied without it, and a new transfer would get an old number",
            "run `kuatia-stream init`, or start a worker: either moves it on",
        )


def _set(setting: str, value: str) -> str:
    return f"ALTER SYSTEM SET {setting} = {value}; SELECT pg_reload_conf();"
