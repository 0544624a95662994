"""How a route gets at the ledger: it waits for its turn, and has only so long.

async def page(ledger: Reading, reader: TheReader) -> Response:
    ...  # reader.settings, and `store_of(ledger)` for what only PostgreSQL knows
"""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Annotated, cast

from fastapi import Depends, Request

from kuatia_core import Internal
from kuatia_stream.ledger import Ledger
from kuatia_stream.settings import Settings
from kuatia_stream.store import WiringError
from kuatia_stream.store.postgres.reading import ReadingStore
from kuatia_stream.store.postgres.url import parse_url
from kuatia_stream.web.limits import Limits
from kuatia_stream.web.problems import Problem

log = logging.getLogger(__name__)


class Reader:
    """One app's way to PostgreSQL. It connects when first asked, so the app starts during an outage."""

    def __init__(self, settings: Settings, limits: Limits) -> None:
        self.settings = settings
        self.limits = limits
        self.requests = 0
        """Those that are running or waiting for their turn."""
        self.downloads = 0
        self._url = settings.require_database_url()
        parse_url(self._url)  # no wait would mend a malformed one
        self._pool_size = limits.connections
        self._turns = asyncio.Semaphore(limits.requests_running)
        self._opening: asyncio.Task[ReadingStore] | None = None
        self._store: ReadingStore | None = None
        self._last_fault: str | None = None

    def set_aside_connection(self) -> None:
        """Leave one of the limit's connections to a task that opens its own. Call it before any turn."""
        self._pool_size = self.limits.connections - 1

    @asynccontextmanager
    async def turn(self, *, is_admitted: bool = False) -> AsyncIterator[Ledger]:
        """Raises a `Problem` if too many wait already, or if the turn lasts too long.

        A request that `is_admitted` has had a turn before, and may wait however many do.
        """
        limits = self.limits
        if not is_admitted and self.requests >= limits.requests_running + limits.requests_waiting:
            raise Problem(503, "overloaded", "too many requests are waiting: try again shortly")
        self.requests += 1
        store = None
        try:
            async with asyncio.timeout(limits.request_ms / 1000), self._turns:
                store = self._store or await self._connect()
                yield Ledger(store)  # a new one, so that nothing is remembered from before a restore
            self._last_fault = None
        except TimeoutError:
            detail = f"no answer within {limits.request_ms / 1000:g} s: try again, or ask for less"
            raise Problem(503, "timed_out", detail) from None
        except (Internal, WiringError) as fault:
            self._note(fault, store)
            raise
        finally:
            self.requests -= 1

    async def close(self) -> None:
        opening, store, self._opening, self._store = self._opening, self._store, None, None
        if opening is not None:
            opening.cancel()
        if store is not None:
            await store.close()

    async def _connect(self) -> ReadingStore:
        """All who ask meanwhile share one attempt."""
        if self._opening is None or self._opening.done():
            self._opening = asyncio.create_task(self._open())
            self._opening.add_done_callback(lambda done: done.cancelled() or done.exception())
        return await asyncio.shield(self._opening)

    async def _open(self) -> ReadingStore:
        self._store = await ReadingStore.open(
            self._url, pool_size=self._pool_size, statement_timeout_ms=self.limits.statement_ms
        )
        return self._store

    def _note(self, fault: Internal | WiringError, store: ReadingStore | None) -> None:
        if str(fault) != self._last_fault:  # an outage gets one line, not one for each request
            self._last_fault = str(fault)
            log.warning("cannot read the ledger", extra={"cause": self._last_fault})
        # The database may hold another ledger or schema now, which a new store can take as it finds it.
        if not isinstance(fault, Internal) and store is not None and store is self._store:
            self._store = None
            store.abandon()


def store_of(ledger: Ledger) -> ReadingStore:
    """Its `snapshot` opens a connection that no limit covers: a route must not use that."""
    return cast("ReadingStore", ledger.store)


async def reader_of(request: Request) -> Reader:
    reader: Reader = request.app.state.reader
    return reader


async def _reading(request: Request) -> AsyncIterator[Ledger]:
    async with (await reader_of(request)).turn() as ledger:
        yield ledger


TheReader = Annotated[Reader, Depends(reader_of)]
Reading = Annotated[Ledger, Depends(_reading, scope="function")]
"""The turn ends when the route returns, so a client that is slow to take the answer holds none."""
