"""What goes into leaves. Their bytes are a stored format."""

import asyncio
import json
from pathlib import Path

import pytest

from kuatia_stream import Account, Book, Commit, Freeze, Ledger, LedgerCtx, NotFound, PostgresStore, Saga
from kuatia_stream.audit import audit
from kuatia_stream.cli.attestations import attested_by
from kuatia_stream.proofs import NotSignedYet, extend_tree, history, prove
from kuatia_stream.proofs.plain_leaves import split_plain
from tests.proofs.signed import KEY, all_leaves, sign
from tests.proofs.story import COMMANDS, pay, tell
from tests.stores import only_on_postgres

pytestmark = only_on_postgres

PINNED = Path(__file__).with_name("leaves_v1.jsonl")
WITHOUT_CHANCE = """
UPDATE ledger SET salt = 'salt';
UPDATE batches SET recorded_at = '2026-01-01Z';
UPDATE batches SET settings = regexp_replace(settings::text, '[-0-9a-f]{36}', 'ID')::json;
UPDATE events SET occurred_at = '2026-01-01Z';
UPDATE hold_states SET expires_at = '2026-01-02Z';
"""


class ThroughPrimitives(PostgresStore):
    async def save_outcomes(self, outcomes):
        return await super().save_outcomes(outcomes)


async def attested(store, command_id):
    return (await prove(store, command_id)).verify([KEY.verifier])


@pytest.mark.parametrize("kind", [PostgresStore, ThroughPrimitives])
async def test_a_history_has_the_leaves_that_version_1_gave_it(kind, database_url, store, sql):
    async with await kind.connect(database_url) as writer:
        await tell(Ledger(writer))
    await sql.execute(WITHOUT_CHANCE)

    assert await all_leaves(store) == PINNED.read_bytes().splitlines()


async def test_every_command_has_a_proof_that_names_no_other(ledger, store):
    await tell(ledger)
    await sign(store)

    for command_id in COMMANDS:
        leaf = await attested(store, command_id)
        outcome, words = await ledger.get_outcome(command_id), "\n".join(attested_by(leaf))
        assert leaf["command_id"] == command_id
        assert f"{command_id!r} was {'rejected' if outcome.error else 'committed'} at 20" in words
        for transfer_id in filter(None, [outcome.transfer_id, *(outcome.transfer_ids or ())]):
            assert f"Transfer {transfer_id.hex()}" in words
        others = {other for other in COMMANDS if f":{json.dumps(other)}" in json.dumps(leaf, separators=",:")}
        assert others <= {command_id, *(["card"] if command_id in ("capture", "void") else [])}
    assert "legs" not in (await attested(store, "capture"))["holds"][0]
    assert (await audit(store)).faults == ()


async def test_a_neighbours_leaf_cannot_be_guessed_from_its_hash(ledger, store, sql):
    await tell(ledger)
    before = [json.loads(leaf)["salt"] for leaf in await all_leaves(store)]
    await sql.execute("UPDATE ledger SET salt = DEFAULT")

    salts = before + [json.loads(leaf)["salt"] for leaf in await all_leaves(store)]
    assert len(set(salts)) == len(salts) > len(COMMANDS)


async def test_the_tree_is_the_same_whenever_and_by_however_many_it_is_extended(ledger, store):
    telling = asyncio.create_task(tell(ledger))
    while not telling.done():
        await asyncio.gather(extend_tree(store), extend_tree(store), extend_tree(store))
    await telling

    assert await extend_tree(store) == len(await all_leaves(store))
    report = await audit(store)
    assert (report.faults, report.unhashed_batches) == ((), 0)


async def test_a_saga_is_proved_only_once_it_has_ended_and_with_all_its_transfers(ledger, store):
    await tell(ledger)
    await ledger.unfreeze(2)
    made = []

    class Pay:
        async def execute(self, ctx):
            made.append((await ctx.commit(pay(1))).transfer_id)
            await sign(store)
            with pytest.raises(NotFound, match="has no outcome"):
                await prove(store, "slow")

        async def compensate(self, ctx):
            raise AssertionError

    await Saga([Pay(), Pay()]).run(LedgerCtx(ledger, "slow"))
    with pytest.raises(NotSignedYet):
        await prove(store, "slow")
    await sign(store)

    assert [event["transfer_id"] for event in (await attested(store, "slow"))["referred"]] == [
        t.hex() for t in made
    ]


async def test_what_the_stores_primitives_write_is_taken_in_too(store, sql):
    await store.create_book(Book(3, "direct"))
    async with store.unit_of_work() as unit:
        await unit.create_book(Book(4, "in a unit"))
        await Ledger(store).create_account(Account(1))  # an open unit holds up no commit
    await extend_tree(store)
    assert not {fault.kind for fault in (await audit(store)).faults} & {"leaf_mismatch", "batch_mismatch"}

    await sql.execute("UPDATE books SET name = 'forged'")

    changed = [fault.message for fault in (await audit(store)).faults if fault.kind == "leaf_mismatch"]
    assert changed == [
        f"what is stored of the ledger's book {id} is not what the tree took in" for id in (3, 4)
    ]


async def test_damaged_rows_do_not_stop_the_tree(ledger, store, sql):
    await tell(ledger)
    await sql.execute("""
        UPDATE events SET deltas = '{"a": [1.5]}', held_deltas = '[[9999999999999999999, 1, 1]]';
        UPDATE events SET dated_at = 'infinity';
        UPDATE books SET allowed_accounts = '{{1}, {NULL}}';
        UPDATE outcomes SET transfer_ids = '{NULL, ""}';
    """)

    assert await extend_tree(store) > len(COMMANDS)


@pytest.mark.parametrize(
    "change",
    [
        "SELECT",
        "UPDATE outcomes SET batch = (SELECT max(tag) FROM batches);"
        "UPDATE batches SET last_seq = 0 WHERE tag < (SELECT max(tag) FROM batches)",
        "UPDATE events SET command_id = 'after' WHERE command_id = 'last'",
        "UPDATE events SET occurred_at = occurred_at + '1 ms' WHERE command_id = 'after'",
    ],
    ids=["as it is", "all in one batch", "two events of one command", "an event with its own time"],
)
async def test_the_short_cut_for_payments_gives_the_same_leaves(change, ledger, store, sql, monkeypatch):
    await tell(ledger)
    await ledger.unfreeze(2)
    amounts = {'a "b"': 1, "refused": 10**9, "after": 2}
    await ledger.execute([*(Commit(name, pay(each)) for name, each in amounts.items()), Freeze("last", 2)])
    await sql.execute(WITHOUT_CHANCE + change)
    taken = []

    def split(batch):
        taken.extend((parts := split_plain(batch))[0])
        return parts

    monkeypatch.setattr(history, "split_plain", split)
    with_short_cut = await all_leaves(store)
    monkeypatch.setattr(history, "split_plain", lambda batch: ([], batch))

    assert with_short_cut == await all_leaves(store)
    assert 'a "b"' in [command_id for _, command_id, *_ in taken]
