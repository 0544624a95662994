"""Whoever can write to the database can make it agree with itself, but not with an earlier checkpoint."""

import pytest

from kuatia_core import Commit, InvariantBroken
from kuatia_stream.audit import audit
from kuatia_stream.proofs import Checkpoint, Unproven, extend_tree, prove, prove_consistency
from kuatia_stream.proofs.checkpoints import origin_of
from kuatia_stream.proofs.proving import latest_checkpoint
from tests.proofs.signed import KEY, sign
from tests.proofs.story import pay, tell
from tests.stores import only_on_postgres

pytestmark = only_on_postgres

_EACH_TABLE = """
DO $$
DECLARE name text;
BEGIN
    FOR name IN SELECT tablename FROM pg_tables WHERE schemaname = 'kuatia' LOOP
        EXECUTE format('{}', name);
    END LOOP;
END
$$
"""
KEEP_A_COPY = "DROP SCHEMA IF EXISTS kept CASCADE; CREATE SCHEMA kept;" + _EACH_TABLE.format(
    "CREATE TABLE kept.%1$I AS TABLE kuatia.%1$I"
)
PUT_IT_BACK = _EACH_TABLE.format(
    "DELETE FROM kuatia.%1$I; INSERT INTO kuatia.%1$I OVERRIDING SYSTEM VALUE TABLE kept.%1$I"
)
FORGET_THE_TREE = "DELETE FROM tree_steps; DELETE FROM tree_tiles; DELETE FROM checkpoint"


@pytest.fixture
async def checkpoints(ledger, store, sql):
    """One from before a payment, with a copy of every table as it was then, and one from after."""
    await tell(ledger)
    await ledger.unfreeze(2)
    before = await sign(store)
    await sql.execute(KEEP_A_COPY)
    await ledger.commit(pay(30_00), command_id="last")
    return before, await sign(store)


async def faults(store, **options):
    return [fault.message for fault in (await audit(store, **options)).faults]


async def test_an_honest_ledger_extends_each_of_its_checkpoints(checkpoints, ledger, store):
    await ledger.commit(pay(1))
    await sign(store)

    for old in checkpoints:
        assert await faults(store, checkpoint=old) == await faults(store, since=old) == []
        (await prove_consistency(store, old.size)).verify(old, [KEY.verifier])


async def test_a_history_whose_end_is_cut_off_is_caught(checkpoints, store, sql):
    before, after = checkpoints
    await sql.execute(PUT_IT_BACK)

    assert await faults(store) == await faults(store, checkpoint=before) == []
    for option in ("checkpoint", "since"):
        [fault] = await faults(store, **{option: after})
        assert fault.endswith("history has been cut off")


async def test_a_payment_that_is_rewritten_in_every_table_is_caught(checkpoints, ledger, store, sql):
    before, after = checkpoints
    await sql.execute(PUT_IT_BACK)
    await ledger.commit(pay(3_00), command_id="last")  # the ledger itself does the forger's work
    await ledger.commit(pay(1))
    await sign(store)  # even with the key

    assert await faults(store) == await faults(store, checkpoint=before) == []
    for option in ("checkpoint", "since"):
        [fault] = await faults(store, **{option: after})
        assert fault.endswith("history has been rewritten")
    with pytest.raises(Unproven, match="does not lead"):
        (await prove_consistency(store, after.size)).verify(after, [KEY.verifier])


async def test_an_old_edit_is_caught_although_the_tree_is_built_anew(checkpoints, store, sql):
    before, _ = checkpoints
    await sql.execute(
        f"UPDATE outcomes SET error = replace(error::text, 'holds', 'has')::json; {FORGET_THE_TREE}"
    )
    await extend_tree(store)

    assert await faults(store) == []
    [fault] = await faults(store, checkpoint=before)
    assert fault.endswith("history has been rewritten")


async def test_another_ledgers_checkpoint_is_told_apart(checkpoints, store):
    _, after = checkpoints
    foreign = Checkpoint.sign(origin_of("0" * 36), after.size, after.root, KEY)

    [fault] = await faults(store, checkpoint=foreign)
    assert f"this is ledger {store.info.id}" in fault


async def test_a_forged_step_cannot_hide_later_batches_from_an_audit_since(checkpoints, store, sql):
    before, _ = checkpoints
    await sql.execute("""
        UPDATE outcomes SET fingerprint = 'forged' WHERE key = 'last';
        DELETE FROM tree_steps WHERE after_batch > 0;
        UPDATE tree_steps SET last_batch = (SELECT last_batch FROM event_counter);
        DELETE FROM tree_tiles; INSERT INTO tree_tiles TABLE kept.tree_tiles;
        DELETE FROM checkpoint;
    """)

    assert "what is stored of command 'last' is not what the tree took in" in await faults(
        store, since=before
    )


async def test_no_proof_is_given_for_a_command_that_was_edited_and_its_neighbour_keeps_its_own(
    checkpoints, store, sql
):
    await sql.execute("UPDATE outcomes SET error = NULL WHERE key = 'too-dear'")

    with pytest.raises(InvariantBroken, match="'too-dear' is not in the tree"):
        await prove(store, "too-dear")
    assert (await prove(store, "order-17")).checkpoint == await latest_checkpoint(store)


@pytest.mark.parametrize(
    "edit",
    [
        "expires_at = expires_at + '10 years'",
        "legs = replace(legs::text, '[1,2,', '[1,9,')::json",
        "attachments = overlay(attachments PLACING 'x' FROM 8)",
    ],
)
async def test_an_edited_hold_stays_caught_after_its_next_command(edit, checkpoints, ledger, store, sql):
    await ledger.hold(pay(50), command_id="open", expires_in_s=600)
    await ledger.adjust_hold("open", expires_in_s=900)
    await sign(store)
    assert await faults(store) == []

    await sql.execute(f"UPDATE holds SET {edit} WHERE id = 'open'")
    await ledger.void("open")
    await sign(store)

    assert 'version 3 of hold "open" has other terms than its events allow' in await faults(store)


async def test_a_batch_that_is_added_cannot_undo_strictness(checkpoints, store, sql):
    await sql.execute("""
        UPDATE ledger SET is_strict = false;
        INSERT INTO batches (tag, settings) SELECT 0, settings FROM batches WHERE number = 1;
    """)

    [fault] = await faults(store)
    assert fault.endswith("they can only become strict")


async def test_a_forged_end_of_a_batch_cannot_hide_later_events_from_an_audit_since(ledger, store, sql):
    await tell(ledger)
    await ledger.unfreeze(2)
    await ledger.execute([Commit("refused", pay(10**9))])
    before = await sign(store)
    await ledger.commit(pay(1))
    await sql.execute("""
        UPDATE balances SET balance = balance + 1 WHERE account = 2;
        UPDATE batches SET last_seq = c.last_seq FROM event_counter AS c WHERE number >= last_batch - 2;
    """)

    assert "balance_mismatch" in (await audit(store, since=before)).fault_counts
