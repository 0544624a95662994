"""Tells a pooler in session mode from one that passes a server's connection from client to client."""

import asyncio
from contextlib import ExitStack

from kuatia_stream.store.postgres.driver import translating
from kuatia_stream.store.postgres.hosts import Hosts, Reached, ask_unnamed
from kuatia_stream.store.postgres.named_sql import queries

_SQL = queries("session")
_SECOND_CLIENT_TIMEOUT_S = 3
# A pooler hands out the connection last used, or each in turn. This order shows either.
_TURNS = (0, 0, 1, 0, 1, 1, 0)


async def shares_sessions(hosts: Hosts, first: Reached) -> bool:
    """Whether two clients meet in one server process, or one client wanders between several."""
    if not first.is_pooled:
        return False
    with ExitStack() as closing:
        async with translating():
            await first.connection.execute(_SQL["mark_session"])
            try:
                async with asyncio.timeout(_SECOND_CLIENT_TIMEOUT_S):
                    second = (await hosts.reach_host(first.host)).connection
            except TimeoutError:
                return False  # the pool is full, so its clients keep what they have
            closing.callback(second.terminate)
            await second.execute(_SQL["mark_session"])
            backends: tuple[set[int], set[int]] = set(), set()
            for turn in _TURNS:
                *_, backend = await ask_unnamed((first.connection, second)[turn], _SQL["describe_session"])
                backends[turn].add(backend)
    return len(backends[0]) > 1 or len(backends[1]) > 1 or backends[0] == backends[1]
