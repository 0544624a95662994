"""That the benchmark runs and checks itself. Its figures are not judged here."""

from pathlib import Path

import asyncpg
import pytest

from kuatia_core import InvariantBroken, Outcome, Overflow
from kuatia_stream.bench.load import check_receipts
from kuatia_stream.bench.parts import PARTS, chosen, scale_out, serial_share
from kuatia_stream.bench.run import Benchmark
from kuatia_stream.bench.workloads import deposit
from kuatia_stream.kafka import open_admin
from kuatia_stream.ledger import Ledger
from kuatia_stream.store.postgres import PostgresStore
from kuatia_stream.store.postgres.hosts import connected
from kuatia_topics import encode_receipt
from tests.cli.terminal import Terminal

UNUSED_LOCK_KEY = 2**40 + 7


async def leftovers(settings):
    connection = await asyncpg.connect(settings.require_database_url())
    databases = await connection.fetch("SELECT datname FROM pg_database WHERE datname LIKE 'kuatia_bench%'")
    await connection.close()
    async with open_admin(settings) as admin:
        return {
            *databases,
            *(topic for topic in await admin.list_topics() if topic.startswith("kuatia-bench")),
        }


async def figures_of(settings, *parts, commands=100):
    benchmark = Benchmark(settings, {}, parts, [2], commands, accounts=50, yardstick_seconds=0)
    figures = {result.name: result.figures async for result in benchmark.run()}
    assert all(each.describe() for each in figures.values())
    return figures


@pytest.mark.long
async def test_latency_and_growth_are_reported_and_nothing_is_left(kuatia_settings):
    before = await leftovers(kuatia_settings)
    parts = ["latency", "large-account", "growth"]
    benchmark = Benchmark(
        kuatia_settings, {}, parts, workers=[1], commands=100, accounts=5, yardstick_seconds=0
    )

    lines = {result.name: result.figures.describe() async for result in benchmark.run()}

    assert "fsync on" in lines["machine"][1]
    assert "at 500 commands a second" in lines["latency"][0]
    assert lines["large-account"][0].startswith("200 live postings")
    assert lines["backlog"][1].startswith("1,000 commands")
    assert "commands a second" in lines["pairs, grown ledger"][0]
    assert lines["audit, grown ledger"][0].startswith("1,305 transfers")
    assert await leftovers(kuatia_settings) <= before


@pytest.mark.long
def test_a_workload_is_measured_beside_the_yardstick_and_over_pairs(kuatia_settings):
    options = "--only mix --only sagas --workers 1 --commands 100 --accounts 5 --yardstick-seconds 1 --json"

    _, yardstick, pairs, *others = Terminal(kuatia_settings).ok(f"bench {options}").json_lines

    assert list(yardstick["per_second_by_clients"]) == ["4", "16"]
    assert (pairs["name"], pairs["workers"]) == ("pairs", 1)
    assert set(pairs["cpu_us"]) == {"workers", "load generator"}
    assert pairs["over_yardstick"] == pairs["per_second"] / max(yardstick["per_second_by_clients"].values())
    assert [each["name"] for each in others] == ["mix", "sagas"]
    assert all(each["over_pairs"] == each["per_second"] / pairs["per_second"] for each in others)


@pytest.mark.long
async def test_holds_that_fall_due_together_are_timed_beside_payments(kuatia_settings):
    figures = await figures_of(kuatia_settings, "many-holds")

    assert (figures["many-holds"].holds, set(figures["many-holds"].large_ms)) == (100, {"balance", "payment"})
    assert figures["expiry"].payments >= 500


async def test_the_library_commits_each_payment_in_a_call_of_its_own(kuatia_settings, monkeypatch):
    commit, calls, under_way = Ledger.commit, [], set()

    async def watched(self, transfer, *, command_id):
        under_way.add(command_id)
        calls.append(len(under_way))
        receipt = await commit(self, transfer, command_id=command_id)
        under_way.remove(command_id)
        return receipt

    monkeypatch.setattr(Ledger, "commit", watched)

    library = (await figures_of(kuatia_settings, "library", commands=500))["library"]

    assert (len(calls), max(calls), library.over_yardstick) == (100, 64, None)


@pytest.mark.long
async def test_six_workers_are_compared_with_one(kuatia_settings, monkeypatch):
    monkeypatch.setattr(scale_out, "_ROUND_TRIP_MS", 2)

    figures = (await figures_of(kuatia_settings, "scale-out", commands=1000))["scale-out"]

    assert figures.commands == 46
    assert figures.over_one_worker == figures.per_second / figures.one_worker_per_second


@pytest.mark.long
async def test_round_trips_are_counted_over_the_workers_batches(kuatia_settings):
    figures = await figures_of(kuatia_settings, "round-trips")

    for workload in ("pairs", "mix"):
        counted = figures[f"round-trips, {workload}"]
        assert 1 <= counted.batches <= counted.commands == 100
        assert counted.per_batch >= 2  # reserve and finalize


async def test_a_part_of_each_real_batch_is_seen_under_the_lock(kuatia_settings):
    figures = (await figures_of(kuatia_settings, "serial-share"))["serial-share"]

    assert 0 < figures.share < 1


async def test_the_serial_share_is_the_time_under_the_lock(kuatia_settings, monkeypatch):
    connect, execute, urls = PostgresStore.connect, Ledger.execute, []

    async def connect_and_note(url, **options):
        urls.append(url)
        return await connect(url, **options)

    async def execute_then_lock(self, commands):
        outcomes = await execute(self, commands)
        async with connected(urls[-1]) as connection:
            await connection.execute("SELECT pg_advisory_xact_lock($1), pg_sleep(0.2)", UNUSED_LOCK_KEY)
        return outcomes

    monkeypatch.setattr(serial_share, "LOG_LOCK_KEY", UNUSED_LOCK_KEY)
    monkeypatch.setattr(PostgresStore, "connect", connect_and_note)
    monkeypatch.setattr(Ledger, "execute", execute_then_lock)

    figures = (await figures_of(kuatia_settings, "serial-share"))["serial-share"]

    assert 0 < figures.locked_ms < figures.batch_ms
    assert figures.share == pytest.approx(figures.locked_ms / figures.batch_ms)
    assert figures.locked_us_per_transfer == pytest.approx(figures.locked_ms / 2)


async def test_the_serial_share_fails_if_the_lock_is_never_seen(kuatia_settings, monkeypatch):
    monkeypatch.setattr(serial_share, "LOG_LOCK_KEY", UNUSED_LOCK_KEY)

    with pytest.raises(InvariantBroken, match=f"seen to hold the advisory lock {UNUSED_LOCK_KEY}"):
        await figures_of(kuatia_settings, "serial-share")


@pytest.mark.parametrize("part", PARTS, ids=lambda part: part.name)
def test_a_part_runs_after_what_it_needs_and_is_documented(part):
    page = (Path(__file__).parents[2] / "docs" / "performance.md").read_text(encoding="utf-8")

    assert [each.name for each in chosen([part.name])] == [*filter(None, [part.needs]), part.name]
    assert f"`{part.name}`" in page.partition("## Method")[2]


@pytest.mark.parametrize(
    "spoil", [{"duplicate": True}, {"error": Overflow(64), "transfer_id": None}, {"command_id": "another"}]
)
def test_a_run_does_not_count_unless_each_command_was_committed_by_it(spoil):
    command = deposit(1)
    outcome = Outcome(command.command_id, bytes(32))
    check_receipts([command], [encode_receipt(outcome, 0, 0)])

    with pytest.raises(InvariantBroken):
        check_receipts([command], [encode_receipt(outcome._replace(**spoil), 0, 0)])
