import asyncpg
import pytest

from kuatia_stream import Commit, InvariantBroken
from kuatia_stream.audit import audit
from kuatia_stream.audit.dates import check_dates
from kuatia_stream.audit.report import Findings
from kuatia_stream.audit.snapshot import Snapshot
from tests.statements.steps import SHOP, day, lines_of, pay
from tests.stores import only_on_postgres

pytestmark = only_on_postgres

DAMAGE = {
    "DELETE FROM dated_entries WHERE seq = 6": "dated_entries disagrees with event 6",
    "UPDATE dated_entries SET amount = amount + 1 WHERE seq = 7": "dated_entries disagrees with event 7",
    "UPDATE dated_entries SET effective_ms = 0 WHERE seq = 7": "dated_entries disagrees with event 7",
    "INSERT INTO dated_entries VALUES (3, 840, 8, 0, 5)": "account 3, asset 840: dated_entries disagrees",
    "DELETE FROM dated_runs WHERE account = 2": "account 2, asset 840: dated_runs is wrong",
    "UPDATE dated_runs SET total = 0": "dated_runs is wrong",
    "UPDATE dated_runs SET last_position = last_position + 1": "dated_runs is wrong",
    "DELETE FROM dated_sums WHERE shift = 8": "dated_sums does not add up",
    "UPDATE dated_sums SET amount = -amount WHERE shift = 32": "dated_sums does not add up",
    "INSERT INTO dated_sums VALUES (3, 840, 0, 32, 5)": "account 3, asset 840: dated_sums",
    "DELETE FROM dated_events WHERE seq = 9": "dated_events disagrees with event 9",
    "UPDATE dated_events SET effective_ms = 0 WHERE seq = 6": "dated_events disagrees with event 6",
    "DELETE FROM dated_event_runs WHERE first_seq = 9": "the run that begins at event 9",
    "UPDATE dated_event_runs SET last_seq = 8 WHERE first_seq = 6": "the run that begins at event 6",
    "UPDATE events SET occurred_at = '2020-01-01Z' WHERE seq = 10": "the entry of event 10 is out of order",
    "UPDATE events SET occurred_at = '2020-01-01Z' WHERE seq = 5": "event 5 was recorded before",
}


@pytest.fixture
async def connection(ledger, database_url):
    dates = day(3), day(1), None, day(2), None
    await ledger.execute(Commit(f"sale-{n}", pay(10 + n), date) for n, date in enumerate(dates))
    connection = await asyncpg.connect(database_url, server_settings={"search_path": "kuatia", "jit": "off"})
    yield connection
    await connection.close()


async def complaints_after(connection, damage):
    findings, transaction = Findings(20), connection.transaction()
    await transaction.start()
    await connection.execute(damage)
    await check_dates(Snapshot(connection), findings)
    await transaction.rollback()
    return "\n".join(fault.message for fault in findings.kept)


async def test_damage_to_each_table_is_found(connection):
    assert await complaints_after(connection, "SELECT") == ""
    for damage, complaint in DAMAGE.items():
        assert complaint in await complaints_after(connection, damage), damage


async def test_a_statement_that_does_not_add_up_fails_and_the_audit_says_why(ledger, connection):
    await connection.execute("UPDATE dated_sums SET amount = amount + 1 WHERE account = 2")

    with pytest.raises(InvariantBroken, match="closes at 61, but its lines come to 60"):
        await lines_of(await ledger.statement(SHOP, "USD"))
    assert (await audit(ledger.store)).fault_counts == {"dates_mismatch": 1}
