"""A restore and a replay of the fault trials' traffic, with its names, dates and closings."""

import random

import pytest

from kuatia_stream.reconciliation import replay
from tests.deployment import wait_until
from tests.faults.traffic import Traffic

CLOSED = "SELECT closed_before FROM kuatia.event_counter"
DATED = "SELECT command_id, dated_at FROM kuatia.events WHERE dated_at IS NOT NULL ORDER BY command_id"
NAMES = "SELECT name, id FROM kuatia.accounts ORDER BY id"


@pytest.mark.long
async def test_a_replay_brings_back_every_balance_name_date_and_closing(deployment, backup, tmp_path):
    async def books():
        return [
            await deployment.balances(),
            *[await deployment.query(each) for each in (CLOSED, DATED, NAMES)],
        ]

    await backup.take()
    workers = await deployment.start_workers(2)
    async with Traffic(deployment, random.Random(1), per_second=200) as traffic:
        await wait_until(lambda: len(traffic.commands) > 1_500, "enough commands")
        async with traffic.paused():
            await deployment.wait_until_idle()
            for worker in workers:
                assert await worker.stop() == 0
            before = await books()
            await backup.restore()

            done = await replay(deployment.settings, folder=tmp_path)

            assert set(done.report.counts) <= {"transfer"}
            assert await books() == before
            assert (await deployment.cli("audit")).status == 0
