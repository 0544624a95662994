"""`replay`: brings a restored database up to what Kafka knows."""

import asyncio
import os
from contextlib import closing
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import islice
from pathlib import Path

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient

from kuatia_stream.client.topic_reader import TopicReader
from kuatia_stream.kafka import kafka_call, open_admin, open_consumer
from kuatia_stream.kafka.clients import heed_offset_refusals
from kuatia_stream.kafka.metadata import Cluster, describe, require_topics
from kuatia_stream.kafka.relay_position import read_position
from kuatia_stream.provisioning import initialise
from kuatia_stream.receipt_check import accept_all_receipts, differences
from kuatia_stream.reconciliation.gathering import Gathering
from kuatia_stream.reconciliation.report import LISTED_MAX, Reconciliation
from kuatia_stream.reconciliation.rerun import Rerun
from kuatia_stream.reconciliation.spool import NO_PARTITION, Spool
from kuatia_stream.settings import Settings
from kuatia_stream.store import WiringError
from kuatia_stream.store.postgres import PostgresStore, schema
from kuatia_stream.store.postgres.hosts import connected
from kuatia_stream.store.postgres.topics import GIVEN_UP, Mark
from kuatia_stream.topic_setup import changes
from kuatia_stream.topic_setup.survey import all_names
from kuatia_stream.worker.gaps import is_of_another_topic
from kuatia_stream.worker.status import read_workers
from kuatia_stream.worker.wiring import BehindTheEvents, belonging, check_position

_PAGE_RECEIPTS = 2_000


@dataclass(frozen=True, slots=True)
class Replayed:
    commands_run: int
    rejections_restored: int
    old_events_file: Path | None
    """Set if the events topic was made anew. Its readers must then start again, with empty state."""
    report: Reconciliation
    topic_notes: tuple[str, ...] = ()
    """What `init` mended or warned of, if it had to be run."""


async def replay(settings: Settings, *, folder: Path = Path()) -> Replayed:
    """No worker may run. Safe to repeat. Events that have to go are first saved in `folder`."""
    topics, url = settings.topics, settings.require_database_url()
    async with connected(url) as connection:
        await schema.require_ledger(connection)  # or a restore that failed would be covered by an empty one
    await PostgresStore.migrate(url)  # the backup may be older than the last upgrade
    async with await PostgresStore.connect(url, access="write") as store, open_admin(settings) as admin:
        await require_topics(admin, topics.commands, topics.receipts, topics.dead_letters)
        cluster = await describe(admin, all_names(topics))
        position = await read_position(settings) if topics.relay_position in cluster.topics else None
        if position:
            belonging(topics, store, position)
        await _wait_for_workers_to_leave(settings, admin)
        rerun, gathering, report = await _rerun_lost_commands(settings, store, cluster)
        file, notes = None, tuple[str, ...]()
        try:
            if position:
                await check_position(topics, store, position)
        except BehindTheEvents:
            file = await _save_events(settings, folder) if topics.events in cluster.topics else None
            # The position goes last, so that a replay that is cut short still sees what is left to do.
            for name in (topics.events, topics.balances, topics.relay_position):
                await changes.delete(admin, name)
            position = None
        if position is None:
            ready = await initialise(settings, is_in_use=True)
            notes = ready.mended + ready.warnings
        await accept_all_receipts(settings, store)
    return Replayed(rerun.commands_run, gathering.rejections_restored, file, report, notes)


async def _rerun_lost_commands(
    settings: Settings, store: PostgresStore, cluster: Cluster
) -> tuple[Rerun, Gathering, Reconciliation]:
    commands = cluster.topics[settings.topics.commands]
    partitions = [TopicPartition(commands.name, each.number) for each in commands.partitions]
    async with open_consumer(settings, group_id=settings.topics.consumer_group) as group:
        heed_offset_refusals(group)
        async with kafka_call("read the group's offsets"):
            committed = await group._coordinator.fetch_committed_offsets(partitions)
        passed = {
            each.partition: at
            for each, (at, id) in committed.items()
            if not is_of_another_topic(id, commands.id)
        }
        with closing(Spool()) as spool:
            rerun = Rerun(
                store, spool, await store.claim_partitions([each.partition for each in partitions], "replay")
            )
            await _clear_pending_batches(store, rerun)
            await (gathering := Gathering(settings, store, spool, passed)).run(cluster)
            await rerun.run()
            report, unbacked = (
                Reconciliation(LISTED_MAX, gathering.receipts, holes=gathering.holes),
                spool.receipts(),
            )
            while page := [*islice(unbacked, _PAGE_RECEIPTS)]:
                report.add(await differences(store, page))
        # What could not commit is its sender's to settle. No worker and no later replay may decide it.
        given_up = [lost for lost in rerun.waiting if lost.partition != NO_PARTITION]
        ends = {lost.partition: lost.offset + 1 for lost in sorted(given_up, key=lambda lost: lost.offset)}
        if moved := {
            TopicPartition(commands.name, n): (end, commands.id)
            for n, end in ends.items()
            if end > passed.get(n, 0)
        }:
            async with kafka_call("move the group's offsets"):
                group.assign([*moved])
                await group.commit(moved)
    await store.save_marks(Mark(GIVEN_UP, number, commands.id, end) for number, end in ends.items())
    return rerun, gathering, report


async def _wait_for_workers_to_leave(settings: Settings, admin: AIOKafkaAdminClient) -> None:
    """One that was killed stays in the group for its session timeout."""
    loop = asyncio.get_running_loop()
    deadline = loop.time() + 1.5 * settings.kafka_session_timeout_ms / 1000
    while True:
        async with kafka_call("describe the consumer group"):
            workers = await read_workers(admin, settings.topics.consumer_group)
        if not workers:
            return
        if loop.time() > deadline:
            raise WiringError(f"stop the workers before a replay: {', '.join(each.name for each in workers)}")
        await asyncio.sleep(0.2)


async def _clear_pending_batches(store: PostgresStore, rerun: Rerun) -> None:
    """Recovery would decide a worker's batch afresh, whatever its receipts said. Kafka has its commands."""
    for record in await store.list_pending_sagas():
        if record.fence:
            await store.release_batch(record, keep_record=False)
    await rerun.path.recover({}, force=True)


async def _save_events(settings: Settings, folder: Path) -> Path:
    """They are the only trace of what the library wrote after the backup."""
    file = folder / f"{settings.topics.events}-{datetime.now(UTC):%Y%m%dT%H%M%S}.jsonl"
    async with TopicReader(settings, settings.topics.events) as reader:
        with file.open("xb") as lines:
            async for record in reader.read_to_end():
                lines.write((record.value or b"") + b"\n")
            lines.flush()
            os.fsync(lines.fileno())
    return file
