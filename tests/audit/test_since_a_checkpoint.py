"""`since`: only what came after a checkpoint is checked."""

import asyncpg
import pytest

from kuatia_stream import Ledger
from tests.audit import rich_ledger
from tests.audit.forging import audit_on, made_by, rolled_back
from tests.audit.rich_ledger import ADA, CAPPED, SHOP


@pytest.fixture(scope="module")
def sound_ledger_url(rich):
    return rich.url


SALE, FIRST = made_by("new-sale"), made_by("new-dated-first")
FIRST_SEQ = "(SELECT seq FROM events WHERE command_id = 'new-dated-first')"

DAMAGE = {
    "a posting": (f"UPDATE postings SET value = value + 1 WHERE number = {SALE}", "posting_mismatch"),
    "an envelope": (
        f"UPDATE transfers SET envelope = envelope || '0' WHERE number = {SALE}",
        "envelope_damaged",
    ),
    "a lost event": (f"DELETE FROM events WHERE transfer = {FIRST}", "event_missing"),
    "a transfer from nowhere": ("INSERT INTO transfers (id) VALUES (sha256(''))", "envelope_damaged"),
    "an old input that is live again": (
        f"UPDATE postings SET spent = false WHERE owner = {ADA} AND number < {FIRST}",
        "spent_mismatch",
    ),
    "a balance": (f"UPDATE balances SET balance = balance + 1 WHERE account = {SHOP}", "balance_mismatch"),
    "a lost entry": (f"DELETE FROM entries WHERE transfer = {FIRST}", "entry_mismatch"),
    "running balances that all start too high": (
        f"UPDATE entries SET balance = balance + 1 WHERE transfer >= {FIRST}",
        "entry_mismatch",
    ),
    "what is held": (f"UPDATE balances SET held = held - 1 WHERE account = {ADA}", "held_mismatch"),
    "an old hold that was captured": (
        "UPDATE holds SET legs = replace(legs::text, '90', '91')::json WHERE id = 'old-open'",
        "hold_mismatch",
    ),
    "a hold's parties": ("DELETE FROM hold_parties WHERE hold = 'new-open'", "hold_parties"),
    "a refund of an old sale": ("UPDATE refunds SET remaining = '{999}' WHERE number = 3", "refund_mismatch"),
    "an old floor": (
        f"UPDATE account_versions SET floor = -300 WHERE id = {CAPPED} AND version = 2",
        "floor_passed",
    ),
    "an old freeze": (
        f"UPDATE account_versions SET flags = 1 WHERE id = {ADA} AND version = 3",
        "account_barred",
    ),
    "an account set back": (f"UPDATE accounts SET version = 4 WHERE id = {ADA}", "account_versions"),
    "a time before the checkpoint's": (
        f"UPDATE events SET occurred_at = '2021-01-01Z' WHERE seq = {FIRST_SEQ}",
        "time_falls",
    ),
    "a date in an old closed period": (
        f"UPDATE events SET dated_at = '2019-01-01Z' WHERE seq = {FIRST_SEQ}",
        "period_entered",
    ),
    "a fingerprint": (
        "UPDATE outcomes SET fingerprint = 'sixteen letters.' WHERE key = 'new-sale'",
        "outcome_fingerprint",
    ),
    "a rejection": ("UPDATE outcomes SET error = NULL WHERE key = 'new-too-dear'", "leaf_mismatch"),
    "a saga": (r"UPDATE outcomes SET error = NULL WHERE key = E'new-failed-saga\x1fend'", "saga_mismatch"),
    "a book": ("UPDATE books SET allowed_flags = 256 WHERE name = 'new'", "book_mismatch"),
    "a dated sum": ("UPDATE dated_sums SET amount = amount + 1 WHERE shift = 16", "dates_mismatch"),
    "a run that goes on from before": ("UPDATE dated_runs SET total = total + 1", "dates_mismatch"),
}


def test_a_sound_ledger_passes_and_only_the_new_part_is_counted(rich, audit_after):
    whole, new = audit_after("SELECT"), audit_after("SELECT", since=rich.checkpoint)

    assert new.faults == ()
    assert (whole.transfers, new.transfers, whole.events, new.events) == (42, 22, 78, 37)
    assert new.leaves == whole.leaves


@pytest.mark.parametrize(("damage", "kind"), DAMAGE.values(), ids=DAMAGE)
def test_damage_after_the_checkpoint_is_named(rich, audit_after, damage, kind):
    assert kind in audit_after(damage, since=rich.checkpoint).fault_counts


def test_damage_that_nothing_new_rests_on_is_left_to_the_full_audit(rich, audit_after):
    damage = f"UPDATE entries SET amount = 1 WHERE transfer = {made_by('old-sale')}"

    assert audit_after(damage, since=rich.checkpoint).faults == ()
    assert "entry_mismatch" in audit_after(damage).fault_counts


@pytest.mark.long
async def test_a_sound_ledger_passes_since_any_of_its_checkpoints(kuatia_database_url, monkeypatch):
    checkpoints, execute = [], Ledger.execute

    async def execute_and_sign(ledger, commands):
        outcomes = []
        for command in commands:
            outcomes += await execute(ledger, [command])
            checkpoints.append(await rich_ledger.sign(ledger.store))
        return outcomes

    monkeypatch.setattr(Ledger, "execute", execute_and_sign)
    await rich_ledger.fill(kuatia_database_url)

    connection = await asyncpg.connect(kuatia_database_url)
    try:
        for checkpoint in checkpoints:
            async with rolled_back(connection):
                report = await audit_on(connection, since=checkpoint)
            assert report.faults == ()
    finally:
        await connection.close()
    assert (report.events, report.transfers) == (0, 0)
