"""Ledgers and consoles that last for many tests. Their event loop runs on a thread of its own."""

from contextlib import asynccontextmanager, contextmanager

from anyio.from_thread import start_blocking_portal

from kuatia_stream import Ledger, PostgresStore, Settings
from kuatia_stream.testing.scratch import scratch_database
from kuatia_stream.web.server import serving

TOKEN = "made-up token"


@contextmanager
def entered(context):
    """An async context manager, entered on another thread."""
    with start_blocking_portal() as portal, portal.wrap_async_context_manager(context) as value:
        yield value


@contextmanager
def filled_database(servers, fill=None):
    """Yields the URL of a 128-bit ledger, and what `fill(ledger)` returned."""
    with scratch_database(servers.database_url) as url, entered(_filled(url, fill)) as story:
        yield url, story


def console(database_url, **settings):
    """Yields its address. Without a setting for Kafka it asks no broker."""
    return entered(serving(Settings(database_url=database_url, http_port=0, **settings)))


@asynccontextmanager
async def _filled(url, fill):
    await PostgresStore.migrate(url, 128)
    async with await PostgresStore.connect(url) as store:
        yield fill and await fill(Ledger(store))
