"""A pipeline that is closed with commands in hand must leave them all to the next owner."""

import asyncio

import pytest

from kuatia_core import InvariantBroken
from kuatia_stream.worker import run_worker
from kuatia_stream.worker.pipeline import Pipeline
from tests.deployment import deposit, open_account, wait_until, with_changes

BACKLOG = 100


@pytest.fixture
async def behind(deployment):
    """With no worker, and deposits of 1 waiting for account 1."""
    deposits = [deposit(f"c-{number}", 1, 1) for number in range(BACKLOG)]
    await deployment.send([open_account(1), open_account(99, "external"), *deposits])
    return deployment


async def assert_the_next_worker_runs_the_rest(deployment):
    async with deployment.worker_task():
        await deployment.wait_until_idle()
    assert await deployment.query("SELECT count(*) FROM kuatia.postings WHERE owner = 1") == [(BACKLOG,)]


async def test_a_stop_in_the_very_turn_in_which_a_batch_ends_skips_no_command(behind, monkeypatch):
    stop, pass_on = asyncio.Event(), Pipeline._pass_on

    async def close_after_the_first_batch(pipeline, entries):
        await pass_on(pipeline, entries)
        if not stop.is_set():
            await wait_until(lambda: not pipeline._decoded.is_empty(), "later commands to be decoded")
            pipeline.close()
            stop.set()

    with monkeypatch.context() as patch:
        patch.setattr(Pipeline, "_pass_on", close_after_the_first_batch)
        await run_worker(with_changes(behind.settings, batch_size_max=2), stop)

    await assert_the_next_worker_runs_the_rest(behind)


async def test_a_worker_stops_rather_than_commit_an_offset_past_a_command_that_it_lost(behind, monkeypatch):
    execute = Pipeline._execute_in_rounds

    async def lose_the_third(pipeline, entries, fence):
        await execute(pipeline, [entry for entry in entries if entry.record.offset < 2], fence)
        await pipeline._pass_on([entry for entry in entries if entry.record.offset > 2])

    with monkeypatch.context() as patch:
        patch.setattr(Pipeline, "_execute_in_rounds", lose_the_third)
        with pytest.raises(InvariantBroken, match="offset 2 of partition 0 was passed over"):
            async with behind.worker_task() as worker:
                await wait_until(worker.done)

    await assert_the_next_worker_runs_the_rest(behind)
