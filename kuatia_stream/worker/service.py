"""A worker from start to stop. Whatever goes wrong, it drops every connection and starts afresh."""

import asyncio
import gc
import logging
import os
import secrets
import socket
from collections.abc import Iterator
from contextlib import AsyncExitStack, contextmanager

from kuatia_core.errors import Fenced, Internal
from kuatia_stream.kafka import KafkaUnavailable, open_consumer
from kuatia_stream.kafka.relay_position import open_position_reader
from kuatia_stream.ledger.commit_path import CommitPath
from kuatia_stream.proofs.notes import SigningKey
from kuatia_stream.proofs.signing import load_signing_key
from kuatia_stream.settings import Settings
from kuatia_stream.store.postgres import PostgresStore
from kuatia_stream.worker.attesting import Growing, Signing
from kuatia_stream.worker.backing import check_receipts_are_backed
from kuatia_stream.worker.backoff import Backoff
from kuatia_stream.worker.context import Context
from kuatia_stream.worker.expiry import keep_expiring
from kuatia_stream.worker.marks import Marks
from kuatia_stream.worker.membership import consume_commands
from kuatia_stream.worker.monitor import Monitor
from kuatia_stream.worker.pulse import Pulse
from kuatia_stream.worker.relay import Relay
from kuatia_stream.worker.tasks import run_together
from kuatia_stream.worker.topic_watch import TopicWatch
from kuatia_stream.worker.wiring import RestoreGuard, database_deadline

# Committing and planning, the same for expiry, the relay, its lease, recovery, the pulse, tree and signer.
_POOL_SIZE = 10
_YOUNG_OBJECTS_MAX = 400_000

log = logging.getLogger(__name__)


async def run_worker(settings: Settings, stop: asyncio.Event) -> None:
    """Work until `stop` is set, waiting out any outage. Raises `WiringError` and `InvariantBroken`."""
    settings.require_database_url()
    name = f"{socket.gethostname()}-{os.getpid()}-{secrets.token_hex(2)}"
    key, monitor = load_signing_key(settings), Monitor()
    async with AsyncExitStack() as stack:
        stack.enter_context(_collecting_seldom())
        if settings.http_port is not None:
            from kuatia_stream.worker.endpoints import serving  # aiohttp is slow to import

            await stack.enter_async_context(serving(monitor, settings.http_host, settings.http_port))
        log.info("worker starting", extra={"worker": name, "prefix": settings.topic_prefix})
        if key:
            log.info("signing checkpoints", extra={"verifier_key": str(key.verifier)})
        await run_together(stop.wait(), _keep_working(name, settings, monitor, key))
    log.info("worker stopped")


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """A batch is tens of thousands of objects without cycles, which the collector would walk many times."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_YOUNG_OBJECTS_MAX)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


async def _keep_working(name: str, settings: Settings, monitor: Monitor, key: SigningKey | None) -> None:
    backoff, marks = Backoff("backing off"), Marks()
    while True:
        try:
            await _connect_and_work(name, settings, monitor, marks, key)
        except (Fenced, Internal, KafkaUnavailable) as cause:
            monitor.is_working = False
            monitor.observe_backoff(cause)
            await backoff.wait(cause)


async def _connect_and_work(
    name: str, settings: Settings, monitor: Monitor, marks: Marks, key: SigningKey | None
) -> None:
    url, session_ms = settings.require_database_url(), settings.kafka_session_timeout_ms
    async with (
        await PostgresStore.connect(
            url, idle_timeout_ms=session_ms, pool_size=_POOL_SIZE, access="write"
        ) as store,
        open_consumer(settings, isolation_level="read_uncommitted") as watcher,
    ):
        async with database_deadline():
            topics = TopicWatch(settings, watcher, await store.get_topic_shapes())
        await topics.start()
        async with open_position_reader(settings) as published:
            guard = RestoreGuard(settings.topics, store, published)
            await guard.check()
            await check_receipts_are_backed(settings, store, topics.states[settings.topics.receipts], marks)
            path = CommitPath(store, settings.batch_size_max, lease_ms=session_ms)
            context = Context(name, settings, store, path, guard, monitor, topics, marks)
            pulse = Pulse(context, published)
            await pulse.beat()
            # They end in this order, so that the last commands still get their events, leaves and checkpoint.
            await run_together(
                pulse.keep_beating(),
                topics.keep_looking(monitor),
                topics.keep_marking_receipts(marks),
                _recover_lapsed_batches(context, pulse.batches_have_lapsed),
                keep_expiring(context, pulse.holds_are_due),
                consume_commands(context),
                Relay(context, pulse.relay_lease_is_free).run(),
                Growing(context).run(),
                *([Signing(context, key).run()] if key else []),
                published.follow(),
            )


async def _recover_lapsed_batches(context: Context, lapsed: asyncio.Event) -> None:
    """A library caller that died has no partition for anyone to claim."""
    while True:
        await lapsed.wait()
        lapsed.clear()
        if recovered := await context.path.recover({}, force=False):
            log.info("lapsed sagas recovered", extra={"recovered_sagas": recovered})
