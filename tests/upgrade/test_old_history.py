"""The tree takes in what was stored before there was a tree."""

import asyncpg

from kuatia_stream import Commit, Ledger, PostgresStore, TransferBuilder
from kuatia_stream.audit import audit
from kuatia_stream.cli.attestations import attested_by
from kuatia_stream.proofs import extend_tree, prove
from kuatia_stream.store.postgres import schema
from tests.proofs.signed import KEY, sign
from tests.proofs.story import COMMANDS, tell

# What schema 7 added, taken away again. The functions that wrote it are replaced by any migration.
BACK_TO_SCHEMA_6 = """
SET search_path = kuatia;
DROP TABLE batches, hold_states, tree_tiles, tree_steps, checkpoint;
ALTER TABLE ledger DROP salt;
ALTER TABLE event_counter DROP last_batch;
ALTER TABLE outcomes DROP batch;
ALTER TABLE books DROP batch;
DELETE FROM migrations WHERE version > 6;
"""


async def test_each_command_of_the_released_ledger_has_a_proof_that_says_when_it_was_taken_in(
    ledger, released
):
    await sign(ledger.store)

    receipts = [kept["receipt"] for kept in released["answered"]]
    stored = [
        each
        for each in receipts
        if each.get("error", {}).get("code") not in ("command_id_reused", "invalid_command")
    ]
    assert len(stored) > 50
    for receipt in stored:
        leaf = (await prove(ledger.store, receipt["command_id"])).verify([KEY.verifier])
        words = "\n".join(attested_by(leaf))
        assert f"was {receipt['status']} before 20" in words
        for transfer_id in filter(None, [receipt.get("transfer_id"), *receipt.get("transfer_ids", ())]):
            assert f"Transfer {transfer_id}" in words
    assert (await audit(ledger.store)).faults == ()


async def test_holds_and_thousands_of_commands_are_taken_in_and_guarded_from_then_on(kuatia_database_url):
    assert schema.SCHEMA_VERSION == 7, "take away what later migrations add, too"
    await PostgresStore.migrate(kuatia_database_url)
    async with await PostgresStore.connect(kuatia_database_url) as store:
        await tell(ledger := Ledger(store))
        await ledger.hold(TransferBuilder().pay(1, 9, "USD", 1).build(), command_id="open", expires_in_s=600)
        tries = [TransferBuilder().pay(1, 9, "USD", 10**9 if n % 2 else 1).build() for n in range(2_100)]
        await ledger.execute(Commit(f"try-{n}", each) for n, each in enumerate(tries))
    sql = await asyncpg.connect(kuatia_database_url)
    try:
        await sql.execute(BACK_TO_SCHEMA_6)
        await PostgresStore.migrate(kuatia_database_url)
        async with await PostgresStore.connect(kuatia_database_url) as store:
            assert (await audit(store)).unhashed_batches == 5
            assert await extend_tree(store) >= len(COMMANDS) + len(tries)
            await sign(store)
            for command_id in (*COMMANDS, "try-2098", "try-2099"):
                assert (await prove(store, command_id)).verify([KEY.verifier])["command_id"] == command_id
            assert (await audit(store)).faults == ()

            await sql.execute(
                "UPDATE holds SET expires_at = NULL; DELETE FROM outcomes WHERE key = 'try-2099'"
            )

            assert {"hold_state", "leaf_mismatch"} <= (await audit(store)).fault_counts.keys()
    finally:
        await sql.close()
