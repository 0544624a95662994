"""A ledger with a worker and the API, for a whole module. They run on a thread, to start quickly."""

import asyncio
import threading
from concurrent.futures import Future
from contextlib import contextmanager

from kuatia_stream import Account, AccountPolicy, Asset, Ledger, PostgresStore, Settings
from kuatia_stream.provisioning import initialise
from kuatia_stream.testing.scratch import scratch_database, scratch_topic_prefix
from kuatia_stream.web.server import serving
from kuatia_stream.worker import run_worker
from tests.deployment import PATIENCE_S, with_changes

TOKEN = "made-up-token"


@contextmanager
def served_ledger(servers, fill=None):
    """Yields the settings. The ledger has USD and the account `bank`, and whatever `fill(ledger)` adds."""
    with (
        scratch_database(servers.database_url) as url,
        scratch_topic_prefix(servers.bootstrap_servers) as prefix,
    ):
        settings = Settings(
            kafka_bootstrap_servers=servers.bootstrap_servers,
            database_url=url,
            topic_prefix=prefix,
            api_token=TOKEN,
        )
        address, done = Future(), Future()
        thread = threading.Thread(target=asyncio.run, args=[_serve(settings, fill, address, done)])
        thread.start()
        try:
            yield with_changes(settings, api_url=address.result(PATIENCE_S))
        finally:
            done.set_result(None)
            thread.join()


async def _serve(settings, fill, address, done):
    try:
        await initialise(settings, partitions=3, money_bits=128)
        async with await PostgresStore.connect(settings.require_database_url()) as store:
            ledger = Ledger(store)
            await ledger.create_asset(Asset(840, "USD", 2), command_id="asset-usd")
            await ledger.create_account(Account(99, AccountPolicy.EXTERNAL, name="bank"))
            if fill:
                await fill(ledger)
        stop = asyncio.Event()
        async with serving(with_changes(settings, http_port=0)) as url, asyncio.TaskGroup() as tasks:
            tasks.create_task(run_worker(settings, stop))
            address.set_result(url)
            await asyncio.wrap_future(done)
            stop.set()
    except Exception as fault:
        if not address.done():
            address.set_exception(fault)
        raise
