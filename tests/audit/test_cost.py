"""The audit's work, counted as the rows that PostgreSQL handles for each of its queries."""

import asyncio
import json
from collections import Counter

import asyncpg
import pytest

from kuatia_core import (
    AdjustHold,
    Book,
    Capture,
    ClosePeriod,
    Commit,
    CreateBook,
    Freeze,
    PlaceHold,
    Refund,
    Reverse,
    RunSaga,
    SetFloor,
    Unfreeze,
    Void,
)
from kuatia_stream import Ledger, PostgresStore
from kuatia_stream.audit.snapshot import _QUERIES, _in_scope
from kuatia_stream.testing.scratch import scratch_database
from tests.audit.forging import audit_on, rolled_back
from tests.audit.rich_ledger import ADA, CAPPED, NEW_YEAR_MS, SHOP, deposit, open_accounts, pay, run, sign

FEW, MANY = 20, 200
_NAMES = {_in_scope(name, is_narrow): name for name in _QUERIES for is_narrow in (False, True)}
READING_EVERY_CLOSING = {"times", "counter", "assets"}
NO_AUTOMATIC_STATISTICS = """
    DO $$ DECLARE name regclass; BEGIN
        FOR name IN SELECT 'kuatia.' || tablename FROM pg_tables WHERE schemaname = 'kuatia' LOOP
            EXECUTE format('ALTER TABLE %s SET (autovacuum_enabled = false)', name);
        END LOOP;
    END $$
"""


class Metered:
    """A connection that first runs each query under EXPLAIN ANALYZE."""

    def __init__(self, connection):
        self._connection = connection
        self.execute = connection.execute
        self.work = Counter()
        self.hash_batches = 0

    def __getattr__(self, method):
        async def call(query, *arguments):
            await self._meter(query, arguments)
            return await getattr(self._connection, method)(query, *arguments)

        return call

    async def cursor(self, query, *arguments, prefetch=None):
        for row in await self.fetch(query, *arguments):
            yield row

    async def _meter(self, query, arguments):
        if query.startswith("SAVEPOINT"):
            return
        explained = await self._connection.fetchval(
            f"EXPLAIN (ANALYZE, TIMING false, FORMAT json) {query}", *arguments
        )
        plan = json.loads(explained)[0]["Plan"]
        self.work[_NAMES.get(query, query)] += _rows_handled(plan)
        self.hash_batches = max(self.hash_batches, _hash_batches(plan))


def _rows_handled(node):
    each_time = 1 + sum(
        rows for name, rows in node.items() if name.startswith(("Actual Rows", "Rows Removed"))
    )
    return each_time * node["Actual Loops"] + sum(map(_rows_handled, node.get("Plans", ())))


def _hash_batches(node):
    return max([node.get("Hash Batches", 0), *map(_hash_batches, node.get("Plans", ()))])


def round_on_the_same_things(n):
    """It adds to every history that can grow without bound."""
    return [
        Freeze(f"freeze-{n}", ADA),
        Unfreeze(f"unfreeze-{n}", ADA),
        Commit(f"deposit-{n}", deposit(5)._replace(book=7)),
        SetFloor(f"floor-{n}", CAPPED, -10_000 - n % 2),
        Commit(f"borrow-{n}", pay(1, CAPPED), NEW_YEAR_MS + n),
        AdjustHold(f"adjust-{n}", "hold", 5_000 + n),
        Capture(f"capture-{n}", "hold", 1),
        Refund(f"refund-{n}", of="sale", amount=1),
        RunSaga(f"saga-{n}", (deposit(1), pay(1, SHOP, ADA), pay(10**9))),
    ]


async def work_of(url, **options):
    connection = await asyncpg.connect(url)
    try:
        async with rolled_back(connection):
            metered = Metered(connection)
            assert (await audit_on(metered, **options)).faults == ()
    finally:
        await connection.close()
    return metered.work


async def measure(url, rounds, statistics):
    """The work of a full audit, and that of one since a checkpoint near the end."""
    await PostgresStore.migrate(url)
    admin = await asyncpg.connect(url)
    async with await PostgresStore.connect(url) as store:
        ledger = Ledger(store)
        await admin.execute(NO_AUTOMATIC_STATISTICS)
        await open_accounts(ledger)
        await run(
            ledger,
            CreateBook("book", Book(7, "retail")),
            PlaceHold("hold", pay(5_000)),
            Commit("sale", pay(5_000)),
        )
        if statistics == "stale":
            await admin.execute("ANALYZE")
        for first in range(0, rounds, 10):
            await ledger.execute(
                [command for n in range(first, first + 10) for command in round_on_the_same_things(n)]
            )
        await run(ledger, *(ClosePeriod(f"closing-{n}", n + 1) for n in range(rounds)))
        await run(ledger, Void("void", "hold"))
        checkpoint = await sign(store)
        mistake = await run(
            ledger,
            *round_on_the_same_things(10**9)[:5],
            PlaceHold("new-hold", pay(9)),
            Capture("new-capture", "new-hold", 4),
            Refund("new-refund", of="new-capture"),
            Commit("mistake", pay(1)),
        )
        await run(ledger, Reverse("undo", mistake))
        await sign(store)
    if statistics == "fresh":
        await admin.execute("ANALYZE")
    await admin.close()
    return await work_of(url), await work_of(url, since=checkpoint)


@pytest.fixture(
    scope="module",
    params=["missing", *(pytest.param(each, marks=pytest.mark.long) for each in ("stale", "fresh"))],
    ids="{} statistics".format,
)
def work(kuatia_servers, request):
    measured = {}
    for rounds in (FEW, MANY):
        with scratch_database(kuatia_servers.database_url) as url:
            measured[rounds] = asyncio.run(measure(url, rounds, request.param))
    return measured


def test_ten_times_the_history_of_the_same_things_is_about_ten_times_the_work(work):
    (few, _), (many, _) = work[FEW], work[MANY]

    assert many.total() <= 12 * few.total()
    # One query may bisect, or get another plan. A quadratic one shows here, however small its share.
    assert {query: (few[query], rows) for query, rows in many.items() if rows > 20 * few[query] + 100} == {}


def test_the_work_since_a_checkpoint_does_not_grow_with_what_came_before(work):
    (whole, few), (_, many) = work[FEW], work[MANY]
    # The tree has a level more, and its tiles are filled differently. A row for each old round would show.
    grown = {query: (few[query], rows) for query, rows in many.items() if rows > few[query] + 100}

    assert few.total() < whole.total()
    assert grown.keys() <= READING_EVERY_CLOSING, grown


async def test_a_short_audit_of_a_huge_ledger_does_not_prepare_for_huge_joins(rich):
    """The planner takes what came after a checkpoint for a third of the ledger. Each batch is a file."""
    connection = await asyncpg.connect(rich.url)
    async with rolled_back(connection):
        await connection.execute(
            "UPDATE pg_class SET relpages = 1, reltuples = 1e7 WHERE relnamespace = 'kuatia'::regnamespace"
            " AND relname IN ('events', 'transfers', 'postings', 'entries', 'outcomes')"
        )
        metered = Metered(connection)
        report = await audit_on(metered, since=rich.checkpoint)
    await connection.close()

    assert (report.faults, metered.hash_batches) == ((), 1)
