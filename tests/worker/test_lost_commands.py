"""No command is lost or held up in silence."""

import json
import time

import pytest

from kuatia_stream.kafka import open_producer
from kuatia_stream.provisioning import initialise
from kuatia_stream.worker import read_status
from tests.deployment import open_account, wait_until
from tests.worker.test_monitoring import address_of, wait_for_metrics
from tests.worker.test_wiring import delete_topics
from tests.worker.topics import trim

DAY_MS = 86_400_000


@pytest.fixture(autouse=True)
def _info_logs(caplog):
    caplog.set_level("INFO", "kuatia_stream")


async def gaps_of(deployment):
    return [
        (gap.partition, gap.first_offset, gap.last_offset)
        for gap in (await read_status(deployment.settings)).gaps
    ]


async def test_a_producers_clock_has_no_say_in_when_a_command_expires(deployment):
    async with open_producer(deployment.settings) as producer:
        value, long_ago = json.dumps(open_account(1)).encode(), int(time.time() * 1000) - 90 * DAY_MS
        await producer.send_and_wait(deployment.topics.commands, value, timestamp_ms=long_ago)

    (record,) = await deployment.read(deployment.topics.commands)

    assert record.timestamp > long_ago + 89 * DAY_MS


@pytest.mark.parametrize("left", [0, 2])
async def test_commands_deleted_unread_are_a_warning_a_metric_and_a_line_of_status(deployment, caplog, left):
    async with deployment.worker_task():
        await deployment.run(map(open_account, range(4)), partition=1)
    await deployment.send(map(open_account, range(4, 44 + left)), partition=1)

    await trim(deployment.settings, deployment.topics.commands, 1, before=44)

    assert await gaps_of(deployment) == [(1, 4, 43)]
    async with deployment.worker_task(http_port=0):
        expected = {("kuatia_lost_commands_total", "1"): 40, ("kuatia_command_gaps",): 1}
        await wait_for_metrics(await address_of(caplog), expected)
        await deployment.wait_until_idle()
    (warning,) = [each for each in caplog.records if each.msg == "commands were deleted unread"]
    assert (warning.levelname, warning.partition, warning.first_offset, warning.last_offset) == (
        "WARNING",
        1,
        4,
        43,
    )
    assert (
        "lost commands: partition 1: offsets 4 to 43 were deleted unread"
        in (await deployment.cli("status")).out
    )
    assert await deployment.query("SELECT count(*) FROM kuatia.accounts") == [(4 + left,)]


async def test_answered_commands_and_transaction_markers_that_expire_are_no_gap(deployment):
    async with (
        deployment.worker_task(),
        open_producer(deployment.settings, transactional_id=deployment.topics.prefix) as producer,
    ):
        for account in range(3):
            async with producer.transaction():
                await producer.send(
                    deployment.topics.commands, json.dumps(open_account(account)).encode(), partition=0
                )
        await deployment.run([open_account(3)])
    await trim(deployment.settings, deployment.topics.commands, 0, before=-1)

    async with deployment.worker_task():
        await deployment.run([open_account(4)])

    assert await gaps_of(deployment) == []


async def test_a_topic_made_anew_under_a_paused_worker_is_reported_and_read_from_its_start(deployment):
    (worker,) = await deployment.start_workers(1)
    await deployment.run(map(open_account, range(4)))
    await deployment.wait_until_idle()
    worker.freeze()
    await deployment.send([open_account(4)])
    await delete_topics(deployment.settings, deployment.topics.commands)
    await initialise(deployment.settings)
    await deployment.send(map(open_account, range(100, 110)))

    worker.resume()

    async def all_answered():
        return await deployment.query("SELECT count(*) FROM kuatia.accounts WHERE id >= 100") == [(10,)]

    await wait_until(all_answered)
    reported = {entry["partition"]: entry for entry in worker.logged("commands were deleted unread")}
    assert reported[0]["first_offset"] in (4, 5)  # the last one may have reached the worker before it froze
    assert (0, reported[0]["first_offset"], None) in await gaps_of(deployment)


async def test_commands_behind_a_strangers_open_transaction_are_shown(deployment, caplog):
    async with (
        deployment.worker_task(http_port=0),
        open_producer(deployment.settings, transactional_id=deployment.topics.prefix) as stranger,
    ):
        await stranger.begin_transaction()
        await stranger.send_and_wait(deployment.topics.commands, b"{}", partition=1)
        await deployment.send([open_account(1), open_account(2)], partition=1)

        await wait_for_metrics(address := await address_of(caplog), {("kuatia_held_back_records", "1"): 3})
        status = await deployment.cli("status")
        await stranger.abort_transaction()
        await wait_for_metrics(address, {("kuatia_held_back_records", "1"): 0})

    assert (
        "held back: partition 1 has 3 records behind a producer's open transaction at offset 0" in status.out
    )
