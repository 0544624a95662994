"""Three brokers: what `init` makes of them, and each one killed, frozen and lost under load."""

import asyncio
import json
import shlex
import subprocess
import time

import pytest

from kuatia_stream.kafka import open_admin
from kuatia_stream.kafka.metadata import describe
from kuatia_stream.local import kafka_tool_command
from tests.cluster.load import (
    assert_nothing_lost_or_doubled,
    now_after,
    pause,
    under_load,
    wait_until_in_sync,
)
from tests.cluster.servers import frozen
from tests.deployment import Deployment, open_account, wait_until
from tests.worker.test_wiring import delete_topics


async def test_init_takes_three_replicas_and_says_so(settings, tmp_path):
    deployment = Deployment(settings, tmp_path)

    done = await deployment.cli("init")

    assert [settings.topics.commands, "12", "3", "2"] in done.rows
    assert [settings.topics.relay_position, "1", "3", "2"] in done.rows
    assert (done.status, done.err, (await deployment.cli("doctor")).status) == (0, "", 0)


async def test_too_few_replicas_are_reported_with_a_command_that_mends_them(settings, tmp_path):
    deployment = Deployment(settings, tmp_path)
    assert (await deployment.cli("init --partitions 2 --replication 1")).status == 0

    plain, refused = await deployment.cli("init"), await deployment.cli("init --replication 3")

    assert (plain.status, refused.status, (await deployment.cli("doctor")).status) == (0, 2, 1)
    assert f"{settings.topics.commands} has replication.factor=1" in plain.err
    moves = []
    for line in refused.err.splitlines():
        _echo, plan, _into, file, _and, tool, *arguments = shlex.split(line.partition("To mend it: ")[2])
        assert tool == "kafka-reassign-partitions.sh"
        moves += json.loads(plan)["partitions"]
    (tmp_path / file).write_text(json.dumps({"version": 1, "partitions": moves}))
    tool = kafka_tool_command("org.apache.kafka.tools.reassign.ReassignPartitionsCommand")
    await asyncio.to_thread(
        subprocess.run, [*tool, *arguments], cwd=tmp_path, check=True, capture_output=True
    )
    await wait_until_in_sync(settings)
    mended = await deployment.cli("init --replication 3")
    assert "changed min.insync.replicas from 1 to 2" in mended.out
    assert (mended.status, (await deployment.cli("doctor")).status) == (0, 0)


async def test_a_worker_creates_no_topic_where_the_broker_would(settings, tmp_path):
    async with Deployment(settings, tmp_path) as deployment, open_admin(settings) as admin:
        await deployment.initialise()
        [worker] = await deployment.start_workers(1)
        await deployment.run([open_account(1)])
        lost = settings.topics.events, settings.topics.receipts

        await delete_topics(settings, *lost)

        assert [await worker.exited(), await deployment.spawn_worker().exited()] == [2, 2]
        assert "topics are missing" in worker.output
        assert (await describe(admin, lost)).topics == {}


@pytest.mark.timeout(900)
async def test_each_broker_is_killed_and_frozen_under_load(settings, brokers, tmp_path):
    async with under_load(settings, tmp_path) as (deployment, traffic):
        for number, broker in enumerate(brokers.nodes, 1):
            assert await pause(traffic, f"broker {number} killed", await now_after(broker.kill)) < 30
            await asyncio.to_thread(broker.start)
            await wait_until_in_sync(settings)

            with frozen(broker):
                since = time.monotonic()
                worker, command = deployment.spawn_worker(http_port=0), open_account(-number)
                traffic.commands[command["command_id"]] = command
                sending = deployment.cli("send - --json", stdin=json.dumps(command).encode())

                async def timed(work, since=since):
                    return await work, time.monotonic() - since

                (sent, sent_s), (_, ready_s), paused_s = await asyncio.gather(
                    timed(sending),
                    timed(worker.wait_until_ready()),
                    pause(traffic, f"broker {number} frozen", since),
                )
                print(f"(send took {sent_s:.1f} s, and a new worker was ready in {ready_s:.1f} s)", end=" ")
            assert (sent.status, sent.err) == (0, ""), sent.err
            assert max(ready_s, paused_s) < 30
            assert await worker.stop() == 0
            await wait_until_in_sync(settings)

        assert len(deployment.running_workers) == 2
        await assert_nothing_lost_or_doubled(deployment, traffic)


async def test_a_partition_without_a_leader_is_shown_and_no_worker_is_ready(settings, brokers, tmp_path):
    async with Deployment(settings, tmp_path) as deployment:
        assert (await deployment.cli("init --partitions 3 --replication 1")).status == 0
        [worker] = await deployment.start_workers(1, http_port=0)
        async with open_admin(settings) as admin:
            [position] = (await describe(admin, [settings.topics.relay_position])).topics.values()
        victim = brokers.nodes[position.partitions[0].replicas[0] % 3]

        await asyncio.to_thread(victim.kill)

        async def says_why():
            return "has no leader" in (await worker.get("/readyz"))[1]

        await wait_until(says_why)
        assert (await worker.get("/readyz"))[0] == 503
        assert "stalled: partition" in (await deployment.cli("status")).out
        await asyncio.to_thread(victim.start)
        await worker.wait_until_ready()


@pytest.mark.timeout(600)
async def test_kafka_is_lost_and_the_page_is_followed(settings, brokers, tmp_path):
    async with under_load(settings, tmp_path) as (deployment, traffic):
        await asyncio.to_thread(brokers.lose_all_data)
        await traffic.__aexit__()
        for worker in deployment.running_workers:
            assert await worker.stop() == 0
        await asyncio.to_thread(brokers.start)
        since = time.monotonic()

        done = await deployment.cli("init")
        await deployment.start_workers(2)
        await deployment.send([(None, json.dumps(each).encode(), ()) for each in traffic.commands.values()])
        traffic.start()
        await pause(traffic, "from an empty Kafka's start", since)

        assert [settings.topics.commands, "6", "3", "2"] in done.rows
        assert "the topic was made anew" in (await deployment.cli("status")).out
        await assert_nothing_lost_or_doubled(deployment, traffic)
