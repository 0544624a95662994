"""A one-line command can name a very large hold."""

import asyncio

import asyncpg
import pytest

from kuatia_core.planning.needs import Needs
from kuatia_core.planning.requests import Request
from kuatia_stream import Capture, PlaceHold, Transfer
from kuatia_stream.store.postgres.batches import LOG_LOCK_KEY
from tests.deployment import wait_until
from tests.ledger.bank import BOB, UNCAPPED, execute_all, pay
from tests.stores import only_on_postgres

WIDE = Transfer(pay(UNCAPPED, BOB, 10).movements * 1_000)
HEAVY = pay(UNCAPPED, BOB, 10_000)._replace(metadata={"scan": bytes(65_000)})
_WAITED = """
    SELECT FROM pg_locks WHERE NOT granted AND waitstart < clock_timestamp() - interval '0.5 seconds'
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
"""


@pytest.mark.parametrize(("transfer", "least"), [(HEAVY, 1), (WIDE, 20_000)], ids=["metadata", "legs"])
async def test_a_batch_takes_only_a_few_captures_of_a_large_hold(ledger, transfer, least):
    await ledger.hold(transfer, command_id="large")
    captures = [Request.of(Capture(f"c{n}", "large", least + n * (least > 1))) for n in range(1_000)]

    plan = await ledger._path.context.planning.plan(captures)

    assert 0 < len(plan.outcomes) < 150


async def test_a_read_gives_only_as_many_large_holds_as_fit(ledger):
    await execute_all(ledger, [PlaceHold(f"h{n}", WIDE) for n in range(40)])

    found = await ledger._path.context.batches.read_batch(
        Needs(holds=dict.fromkeys(f"h{n}" for n in range(40)), bulk_bytes=100_000)
    )

    assert 0 < len(found.holds) <= 10


@only_on_postgres
async def test_a_lifetime_does_not_run_while_the_batch_waits_for_the_log(ledger, database_url):
    connection = await asyncpg.connect(database_url)
    try:
        await connection.execute("SELECT pg_advisory_lock($1)", LOG_LOCK_KEY)
        placing = asyncio.create_task(ledger.hold(pay(UNCAPPED, BOB, 1), expires_in_s=1))
        await wait_until(lambda: connection.fetch(_WAITED), "the batch to have waited")
        freed_at = await ledger.store.get_time()
    finally:
        await connection.close()

    assert (await ledger.get_hold(await placing)).expires_at >= freed_at + 1_000
