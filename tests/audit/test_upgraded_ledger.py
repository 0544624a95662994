"""A ledger of schema 1, just after `init`: the tree has taken in none of its history."""

import asyncio

import asyncpg
import pytest

from kuatia_stream import Ledger, PostgresStore
from kuatia_stream.audit import audit
from kuatia_stream.testing.scratch import scratch_database
from tests.audit.rich_ledger import sign
from tests.upgrade.conftest import FIXTURES

BOOK_OF_NO_COMMAND = "INSERT INTO kuatia.books VALUES (12345, 'direct', '{}', 0, '{}')"


async def upgrade(url):
    connection = await asyncpg.connect(url)
    await connection.execute((FIXTURES / "ledger_64.sql").read_text(encoding="utf-8"))
    await connection.execute(BOOK_OF_NO_COMMAND)
    await connection.close()
    await PostgresStore.migrate(url)


@pytest.fixture(scope="module")
def sound_ledger_url(kuatia_servers):
    with scratch_database(kuatia_servers.database_url) as url:
        asyncio.run(upgrade(url))
        yield url


DAMAGE = {
    "a book's policy": ("UPDATE books SET allowed_assets = '{}', allowed_flags = 256", "book_mismatch"),
    "a policy": (
        "UPDATE account_versions SET canonical = set_byte(canonical, 17, 3), policy = 'system', floor = NULL"
        " WHERE id = 1",
        "outcome_fingerprint",
    ),
    "the markers of reversals": (
        r"DELETE FROM outcomes WHERE starts_with(key, E'\x1freversal:'); UPDATE events SET details = NULL",
        "outcome_marker",
    ),
    "the errors of sagas": (r"UPDATE outcomes SET error = NULL WHERE key LIKE E'%\x1fend'", "saga_mismatch"),
}


def test_without_damage_there_is_no_fault(audit_after):
    report = audit_after("SELECT")

    assert (report.faults, report.leaves) == ((), 0)


@pytest.mark.parametrize(("damage", "kind"), DAMAGE.values(), ids=DAMAGE)
def test_damage_is_named(audit_after, damage, kind):
    assert kind in audit_after(damage).fault_counts


def test_a_step_that_failed_in_a_users_own_words_is_no_fault(audit_after):
    own_words = r"""UPDATE outcomes SET error = '{"code": "declined"}' WHERE key LIKE E'%\x1f%.failed'"""

    assert audit_after(own_words).faults == ()


async def test_what_comes_after_the_old_history_can_be_audited_alone(kuatia_database_url):
    await upgrade(kuatia_database_url)
    async with await PostgresStore.connect(kuatia_database_url) as store:
        checkpoint, old = await sign(store), await audit(store)
        await Ledger(store).recover(force=True)

        whole, new = await audit(store), await audit(store, since=checkpoint)

    assert whole.faults == new.faults == ()
    assert new.transfers == whole.transfers - old.transfers > 0
