"""Bytes that existing ledgers hold. If a test here fails, change the code back: never the expected value.

stored_formats.json has the bytes of each sample in rows.py, from the release that first wrote its kind.
"""

import json
from dataclasses import replace
from hashlib import sha256
from importlib.resources import files
from pathlib import Path

import pytest

from kuatia_core import Account, Asset, ClosePeriod, CreateAccount, CreateAsset
from kuatia_core.planning.requests import Request
from kuatia_stream import (
    Capture,
    Commit,
    Envelope,
    InMemoryStore,
    Ledger,
    LedgerCtx,
    NewPosting,
    PayMovementStep,
    PlaceHold,
    Refund,
    RunSaga,
    Saga,
    Transfer,
)
from kuatia_stream.store import SagaHead
from kuatia_stream.store.postgres.record_body import decode_record, encode_body
from kuatia_stream.store.postgres.schema import SCHEMA_VERSION
from tests.ledger.bank import ALICE, BANK, BOB, USD, deposit, open_accounts, pay
from tests.store.rows import ACTIONS, LATER_ACTIONS, finalizing_saga, reserving_saga

STORED = json.loads(Path(__file__).with_name("stored_formats.json").read_bytes())


@pytest.mark.parametrize("name", STORED["migrations"])
def test_a_released_migration_is_never_edited(name):
    """Databases that have applied it would not get the change. Add a migration instead."""
    migration = files("kuatia_stream.store.postgres") / "migrations" / name

    assert sha256(migration.read_text().encode()).hexdigest() == STORED["migrations"][name]


def test_the_routines_change_only_together_with_the_schemas_version():
    """`init` runs them again only after a migration. So add one, and a new entry to stored_formats.json."""
    folder = files("kuatia_stream.store.postgres")
    names = sorted(file.name for file in folder.iterdir() if file.name.startswith("routines"))
    text = "".join((folder / name).read_text() for name in names)

    assert sha256(text.encode()).hexdigest() == STORED["routines"][str(SCHEMA_VERSION)]


async def test_a_pending_saga_keeps_all_that_later_commands_write():
    ledger = Ledger(InMemoryStore())
    await open_accounts(ledger)
    commands = [
        Commit("a", deposit(ALICE, 9)),
        PlaceHold("b", pay(ALICE, BOB, 5), 60),
        Capture("c", "b", 2),
        Refund("d", of="c", effective_at=5, metadata={"why": b"\xff"}),
        CreateAsset("e", Asset(840, "USD", 2)),
        CreateAccount("f", Account(name="a:b")),
        ClosePeriod("g", 0),
    ]
    plan = await ledger._path.context.planning.plan([*map(Request.of, commands)])
    saga = replace(finalizing_saga(), writes=plan.writes)

    read = decode_record(
        SagaHead(saga.reservation, saga.phase, saga.revision, saga.fence, False), encode_body(saga)
    )

    assert read.writes == plan.writes
    assert (len(read.writes.holds), len(read.writes.refunds), len(read.writes.assets)) == (1, 1, 1)


@pytest.mark.parametrize("name", ACTIONS | LATER_ACTIONS)
def test_a_request_keeps_its_bytes_and_its_fingerprint(name):
    stored, action = STORED["requests"][name], (ACTIONS | LATER_ACTIONS)[name]

    for request in (Request.of(action), Request.restore(name, bytes.fromhex(stored["content"]))):
        assert request.key == name
        assert {"content": request.content.hex(), "fingerprint": request.fingerprint.hex()} == stored


def test_a_saga_command_has_the_fingerprint_that_the_first_release_bound_its_id_to():
    assert (
        Request.of(LATER_ACTIONS["run_saga"]).fingerprint.hex() == STORED["requests"]["saga"]["fingerprint"]
    )


def test_a_fingerprint_is_half_the_sha256_of_a_tag_and_the_fields():
    content = b"M" + (-2).to_bytes(8, signed=True) + (840).to_bytes(4)

    assert Request.of(ACTIONS["consolidate"]).fingerprint == sha256(content).digest()[:16]


@pytest.mark.parametrize("saga", [reserving_saga(), finalizing_saga()], ids=lambda saga: saga.phase.value)
def test_a_pending_saga_keeps_its_body(saga):
    body = bytes.fromhex(STORED["saga_bodies"][saga.phase.value])

    read = decode_record(SagaHead(saga.reservation, saga.phase, saga.revision, saga.fence, False), body)

    assert encode_body(saga) == encode_body(read) == body
    assert (read.command_ids, read.reserved, read.writes) == (saga.command_ids, saga.reserved, saga.writes)


async def test_outcomes_keep_their_keys(store):
    ledger = Ledger(store)
    await open_accounts(ledger)
    await ledger.execute([RunSaga("flow", (deposit(ALICE, 100), pay(ALICE, BOB, 60), pay(BOB, ALICE, 61)))])
    envelope = Envelope(creates=(NewPosting(ALICE, USD, 50), NewPosting(BANK, USD, -50)))
    minted = await ledger.commit_envelope(envelope)
    await ledger.reverse(minted.transfer_id)
    keys = {
        "flow",
        *(f"flow\x1f{step}" for step in ("0", "1", "2", "2.failed", "1.undo", "0.undo", "0.refund", "end")),
        "flow\x1fdecision",
        envelope.id.hex(),
        f"\x1funpinned:{envelope.id.hex()}",
        f"\x1freversal:{minted.transfer_id.hex()}",
    }

    assert {outcome.key for outcome in await store.get_outcomes(keys)} == keys


class Refuse:
    async def execute(self, ctx):
        raise OSError("no answer")

    async def compensate(self, ctx): ...


GOING_FORWARD = {"format": 1, "saga_id": "order", "data": {"parcel": 17}, "step": 1}
TURNED_BACK = GOING_FORWARD | {
    "failure": {
        "step": 1,
        "error": {
            "code": "step_failed",
            "message": "step 1 failed: OSError: no answer",
            "step": 1,
            "reason": "OSError: no answer",
        },
    }
}


async def test_a_context_keeps_its_dump():
    ledger, dumps = Ledger(InMemoryStore()), []
    await open_accounts(ledger)
    await ledger.commit(deposit(ALICE, 60))
    saga = Saga([PayMovementStep(ALICE, BOB, USD, 60), Refuse()], retries=0)
    ctx = LedgerCtx(ledger, "order")
    ctx.data["parcel"] = 17

    async def save(ctx):
        dumps.append(json.loads(ctx.dump()))

    with pytest.raises(OSError, match="no answer"):
        await saga.run(ctx, save)

    assert dumps == [GOING_FORWARD, TURNED_BACK, TURNED_BACK | {"step": 0}, TURNED_BACK | {"step": -1}]
    for dump in dumps:
        assert json.loads(LedgerCtx.load(ledger, json.dumps(dump)).dump()) == dump
    [bound] = await ledger.store.get_outcomes(["order"])
    assert bound.fingerprint == Request.of(RunSaga("order", (pay(ALICE, BOB, 60), Transfer()))).fingerprint
