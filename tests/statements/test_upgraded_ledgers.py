from pathlib import Path
from random import Random

import asyncpg
import pytest

from kuatia_core.auto_id import unix_ms
from kuatia_stream import Ledger, PostgresStore, TransferBuilder
from kuatia_stream.audit import audit
from tests.statements.model import bookings_of, compare

FIXTURES = Path(__file__).parents[1] / "upgrade" / "fixtures"

# Each worker stamped its batches by its own clock, and a transfer was numbered before its event was.
DISORDER = """
UPDATE kuatia.events SET occurred_at = occurred_at + (seq * 7 % 5 - 2) * interval '1 minute';
UPDATE kuatia.events SET occurred_at = now() + interval '1 day' WHERE transfer = 9 * 65536;
UPDATE kuatia.events SET seq = -seq WHERE seq IN (SELECT seq FROM kuatia.events WHERE transfer <= 3 * 65536);
UPDATE kuatia.events AS e SET seq = bounds.total + e.seq
FROM (SELECT -min(seq) - max(seq) AS total FROM kuatia.events WHERE seq < 0) AS bounds WHERE e.seq < 0;
UPDATE kuatia.transfers AS t SET committed_at = e.occurred_at
FROM kuatia.events AS e WHERE e.transfer = t.number;
"""


@pytest.mark.parametrize(
    ("bits", "disorder"), [(64, DISORDER), (128, "SELECT")], ids=["skewed", "as-written"]
)
async def test_a_released_ledger_has_statements_for_its_whole_past(kuatia_database_url, bits, disorder):
    connection = await asyncpg.connect(kuatia_database_url)
    try:
        await connection.execute((FIXTURES / f"ledger_{bits}.sql").read_text(encoding="utf-8"))
        await connection.execute(disorder)
    finally:
        await connection.close()
    await PostgresStore.migrate(kuatia_database_url)

    async with await PostgresStore.connect(kuatia_database_url) as store:
        ledger = Ledger(store)
        past = await ledger.get_events_since(0, 10_000)
        assert {event.dated_at for event in past} == {None}
        for date in (past[20].timestamp, None, past[10].timestamp):
            await ledger.commit(TransferBuilder().deposit(1, 840, 5, 99).build(), effective_at=date)

        await compare(ledger, bookings_of(await ledger.get_events_since(0, 10_000)), Random(bits), rounds=25)
        assert not {"dates_mismatch", "time_falls"} & (await audit(store)).fault_counts.keys()
        assert (await ledger.rules()).now < unix_ms() + 3_600_000
