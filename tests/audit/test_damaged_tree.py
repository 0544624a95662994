"""The kinds of fault that come of the tree and the batches."""

import pytest


@pytest.fixture(scope="module")
def sound_ledger_url(rich):
    return rich.url


DAMAGE = {
    "a reworded rejection": (
        "UPDATE outcomes SET error = replace(error::text, 'needs', 'wants')::json WHERE key = 'old-too-dear'",
        "leaf_mismatch",
    ),
    "a lost tile": ("DELETE FROM tree_tiles WHERE level = 0 AND number = 1", "tree_damaged"),
    "a lost batch": ("DELETE FROM batches WHERE number = 5", "batch_mismatch"),
    "a ledger that is no longer strict": ("UPDATE ledger SET is_strict = false", "settings_mismatch"),
    "a later deadline": ("UPDATE holds SET expires_at = expires_at + '1 day'", "hold_state"),
    "a checkpoint that is junk": ("UPDATE checkpoint SET note = 'junk'", "checkpoint_damaged"),
    "a tree cut short": ("DELETE FROM tree_steps WHERE after_batch > 0", "checkpoint_mismatch"),
}


def test_without_damage_there_is_no_fault(rich, audit_after):
    report = audit_after("SELECT", checkpoint=rich.checkpoint)

    assert (report.faults, report.unhashed_batches) == ((), 0)
    assert report.leaves > rich.checkpoint.size


@pytest.mark.parametrize(("damage", "kind"), DAMAGE.values(), ids=DAMAGE)
def test_damage_is_named(audit_after, damage, kind):
    assert kind in audit_after(damage).fault_counts


def test_a_value_that_postgres_refuses_to_read_is_a_fault_and_the_other_checks_still_run(audit_after):
    report = audit_after(
        r"""UPDATE batches SET settings = '"\u0000"' WHERE settings IS NOT NULL;"""
        "UPDATE balances SET balance = balance + 1"
    )

    assert report.fault_counts.keys() & {"tree_damaged", "settings_mismatch"}
    assert "balance_mismatch" in report.fault_counts
