"""The sample marketplace with a worker and a console."""

import asyncio
from contextlib import asynccontextmanager, contextmanager

from kuatia_stream import LedgerClient, Settings, sample
from kuatia_stream.provisioning import initialise
from kuatia_stream.testing.scratch import scratch_database, scratch_topic_prefix
from kuatia_stream.web.server import serving
from kuatia_stream.worker import run_worker
from tests.console.served import entered


@contextmanager
def marketplace(servers):
    """Yields the console's address."""
    with (
        scratch_database(servers.database_url) as url,
        scratch_topic_prefix(servers.bootstrap_servers) as prefix,
    ):
        brokers = servers.bootstrap_servers
        settings = Settings(kafka_bootstrap_servers=brokers, database_url=url, topic_prefix=prefix)
        with entered(_running(settings)) as address:
            yield address


@asynccontextmanager
async def _running(settings):
    await initialise(settings, partitions=3)
    stop = asyncio.Event()
    worker = asyncio.create_task(run_worker(settings, stop))
    try:
        async with LedgerClient(settings, timeout=120) as client:
            await sample.fill(client)
        async with serving(settings.model_copy(update={"http_port": 0})) as address:
            yield address
    finally:
        stop.set()
        await worker
