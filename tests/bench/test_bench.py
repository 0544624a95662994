"""That the benchmark runs and checks itself. Its figures are not judged here."""

import asyncpg
import pytest

from kuatia_core import InvariantBroken, Outcome, Overflow
from kuatia_stream.bench.load import check_receipts
from kuatia_stream.bench.report import describe
from kuatia_stream.bench.run import Benchmark
from kuatia_stream.bench.workloads import WORKLOADS, deposit
from kuatia_stream.bench.yardstick import Yardstick
from kuatia_stream.kafka import open_admin
from kuatia_topics import encode_receipt
from tests.cli.terminal import Terminal


async def leftovers(settings):
    connection = await asyncpg.connect(settings.require_database_url())
    databases = await connection.fetch("SELECT datname FROM pg_database WHERE datname LIKE 'kuatia_bench%'")
    await connection.close()
    async with open_admin(settings) as admin:
        return {
            *databases,
            *(topic for topic in await admin.list_topics() if topic.startswith("kuatia-bench")),
        }


async def test_every_kind_of_measurement_is_reported_and_nothing_is_left(kuatia_settings):
    before = await leftovers(kuatia_settings)
    parts = ["latency", "large-account", "growth"]
    benchmark = Benchmark(
        kuatia_settings, {}, parts, workers=[1], commands=100, accounts=5, yardstick_seconds=0
    )

    lines = {result.name: describe(result, Yardstick({4: 1.0})) async for result in benchmark.run()}

    assert "fsync on" in lines["machine"][1]
    assert "at 500 commands a second" in lines["latency"][0]
    assert lines["large-account"][0].startswith("200 live postings")
    assert lines["backlog"][1].startswith("1,000 commands")
    assert "x the yardstick" in lines["pairs, grown ledger"][0]
    assert await leftovers(kuatia_settings) <= before


def test_a_workload_is_measured_beside_the_yardstick(kuatia_settings):
    options = "--only one-payer --workers 1 --commands 100 --accounts 5 --yardstick-seconds 1 --json"

    _, yardstick, workload = Terminal(kuatia_settings).ok(f"bench {options}").json_lines

    assert list(yardstick["per_second_by_clients"]) == ["4", "16"]
    assert (workload["name"], workload["workers"]) == ("one-payer", 1)
    assert set(workload["cpu_us"]) == {"workers", "load generator"}


@pytest.mark.parametrize("name", WORKLOADS)
def test_a_workload_pays_between_different_accounts_that_exist(name):
    movements = [WORKLOADS[name](3).transfer.movements[-1] for _ in range(200)]

    assert all(
        m.from_account != m.to_account and {m.from_account, m.to_account} <= {0, 1, 2, 3} for m in movements
    )


@pytest.mark.parametrize(
    "spoil", [{"duplicate": True}, {"error": Overflow(64), "transfer_id": None}, {"command_id": "another"}]
)
def test_a_run_does_not_count_unless_each_command_was_committed_by_it(spoil):
    command = deposit(1)
    outcome = Outcome(command.command_id, bytes(32))
    check_receipts([command], [encode_receipt(outcome, 0, 0)])

    with pytest.raises(InvariantBroken):
        check_receipts([command], [encode_receipt(outcome._replace(**spoil), 0, 0)])
