"""Two workers under a steady load, watched from outside."""

import asyncio
import random
import time
from contextlib import asynccontextmanager

from kuatia_stream.kafka import open_admin
from kuatia_stream.kafka.metadata import describe
from kuatia_stream.topic_setup.survey import all_names
from tests.deployment import Deployment, wait_until
from tests.faults.evidence import Evidence
from tests.faults.traffic import Traffic

PARTITIONS = range(6)


@asynccontextmanager
async def under_load(settings, log_dir, per_second=120):
    async with Deployment(settings, log_dir) as deployment:
        await deployment.initialise(partitions=len(PARTITIONS))
        await deployment.start_workers(2)
        async with Traffic(deployment, random.Random(), per_second) as traffic:
            await wait_until(lambda: len(traffic.commands) > 3 * per_second, "the load to be under way")
            await traffic.wait_for_receipts(PARTITIONS)
            yield deployment, traffic


async def pause(traffic, what, since):
    """Prints and returns the time until every partition has answered a command sent after `since`."""
    seconds = await traffic.wait_for_receipts(PARTITIONS, since)
    print(f"\n  pause, {what}: {seconds:.1f} s", end=" ")
    return seconds


async def now_after(action, *arguments):
    await asyncio.to_thread(action, *arguments)
    return time.monotonic()


async def wait_until_in_sync(settings):
    async with open_admin(settings) as admin:

        async def in_sync():
            names = [*all_names(settings.topics), "__consumer_offsets", "__transaction_state"]
            topics = (await describe(admin, names)).topics.values()
            return all(each.in_sync == len(each.replicas) for topic in topics for each in topic.partitions)

        await wait_until(in_sync, "the replicas to catch up", interval_s=0.3)


async def assert_nothing_lost_or_doubled(deployment, traffic):
    async with traffic.paused():
        evidence = await Evidence.gather(deployment, dict(traffic.commands))
        report = (await deployment.cli("reconcile --json")).json
    assert evidence.faults() == []
    assert report["clean"]
    assert report["receipts"] >= len(evidence.commands)
    print(f"\n  {len(evidence.commands):,} commands, each with one outcome", end=" ")
