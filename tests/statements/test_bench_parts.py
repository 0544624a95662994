import pytest

from kuatia_stream import InMemoryStore, Ledger
from kuatia_stream.bench.workloads import draw, openings
from tests.bench.test_bench import figures_of


async def test_the_names_workload_pays_by_name_and_code():
    ledger = Ledger(InMemoryStore())
    await ledger.execute(openings(3))

    commands = await draw("names", 20, 3, ledger.execute)

    movements = [movement for command in commands for movement in command.transfer.movements]
    assert {(type(payer), type(payee), asset) for payer, payee, asset, _ in movements} == {(str, str, "USD")}
    assert [outcome.error for outcome in await ledger.execute(commands)] == [None] * 20


@pytest.mark.long
async def test_a_long_history_is_timed_and_streamed(kuatia_settings):
    figures = await figures_of(kuatia_settings, "long-history")

    assert figures["long-history"].entries == 1000
    assert set(figures["long-history"].large_ms) == {"balance at", "balance at, recent", "first page"}
    assert figures["whole statement"].resident_mb
    assert figures["export"].resident_mb
