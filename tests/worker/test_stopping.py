"""A pipeline that is closed with commands in hand must leave them all to the next owner."""

import asyncio

import pytest

from kuatia_core import InvariantBroken
from kuatia_stream.worker.pipeline import Pipeline
from tests.deployment import deposit, open_account, wait_until

AMOUNTS = range(1, 101)


@pytest.fixture
async def behind(deployment):
    """With no worker, and a deposit of each amount waiting for account 1."""
    deposits = [deposit(f"c-{amount}", 1, amount) for amount in AMOUNTS]
    await deployment.send([open_account(1), open_account(99, "external"), *deposits])
    return deployment


@pytest.fixture
def first_batch_held(monkeypatch):
    """Set once a batch is held back, with later commands decoded. It ends as its pipeline is closed."""
    held, released, pass_on, close = asyncio.Event(), asyncio.Event(), Pipeline._pass_on, Pipeline.close

    async def hold_the_first(pipeline, entries):
        await pass_on(pipeline, entries)
        if not held.is_set():
            await wait_until(lambda: not pipeline._decoded.is_empty(), "later commands to be decoded")
            held.set()
            await released.wait()

    def release_and_close(pipeline):
        released.set()
        close(pipeline)

    monkeypatch.setattr(Pipeline, "_pass_on", hold_the_first)
    monkeypatch.setattr(Pipeline, "close", release_and_close)
    return held


async def assert_the_next_worker_runs_the_rest(deployment):
    async with deployment.worker_task():
        await deployment.wait_until_idle()
    deposited = await deployment.query("SELECT value FROM kuatia.postings WHERE owner = 1 ORDER BY number")
    assert deposited == [(amount,) for amount in AMOUNTS]


async def test_a_stop_in_the_very_turn_in_which_a_batch_ends_skips_no_command(behind, first_batch_held):
    async with behind.worker_task(batch_size_max=2):
        await wait_until(first_batch_held.is_set)

    await assert_the_next_worker_runs_the_rest(behind)


async def test_a_rebalance_in_the_very_turn_in_which_a_batch_ends_skips_no_command(behind, first_batch_held):
    async with behind.worker_task(batch_size_max=2):
        await wait_until(first_batch_held.is_set)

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
