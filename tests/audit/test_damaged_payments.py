import asyncio

import pytest

from kuatia_stream import (
    AdjustHold,
    Capture,
    Close,
    Commit,
    Ledger,
    PlaceHold,
    PostgresStore,
    Refund,
    SetFloor,
    Sweep,
    TransferBuilder,
    Void,
)
from kuatia_stream.testing.scratch import scratch_database
from tests.ledger.bank import (
    ALICE,
    BANK,
    BOB,
    CAPPED,
    CAROL,
    EUR,
    FEES,
    USD,
    deposit,
    execute_all,
    open_accounts,
    pay,
)


async def fill(url):
    await PostgresStore.migrate(url)
    async with await PostgresStore.connect(url) as store:
        ledger = Ledger(store)
        await open_accounts(ledger)
        order = TransferBuilder().pay(ALICE, BOB, USD, 90).pay(ALICE, FEES, USD, 10).build()
        commands = [
            Commit("fund", deposit(ALICE, 1_000)),
            PlaceHold("open", order, 600),
            AdjustHold("more", "open", 200),
            Capture("ship", "open", 50),
            PlaceHold("gone", pay(CAPPED, BOB, 90, EUR)),
            Void("void", "gone"),
            SetFloor("raise", CAPPED, -10),
            PlaceHold("whole", pay(CAPPED, BOB, 10)),
            Capture("all", "whole"),
            Refund("back", of="ship", amount=20),
            Refund("again", of="ship", amount=5),
            Sweep("payout", BOB, BANK, USD),
            Close("close", CAROL),
        ]
        await execute_all(ledger, commands)


@pytest.fixture(scope="module")
def sound_ledger_url(kuatia_servers):
    with scratch_database(kuatia_servers.database_url) as url:
        asyncio.run(fill(url))
        yield url


def legs(old, new):
    return f"UPDATE holds SET legs = replace(legs::text, '{old}', '{new}')::json WHERE id = 'open'"


def held_deltas(text, hold="gone", version=1):
    return f"UPDATE events SET held_deltas = '{text}' WHERE hold = '{hold}' AND hold_version = {version}"


DAMAGE = {
    "less held": (f"UPDATE balances SET held = held - 1 WHERE account = {ALICE}", "held_mismatch"),
    "held without a hold": (f"UPDATE balances SET held = 1 WHERE account = {BOB}", "held_mismatch"),
    "more remaining": (legs("45,135", "45,136"), "hold_mismatch"),
    "less captured": (legs("45,135", "44,135"), "hold_mismatch"),
    "another payee": (legs(f"[{ALICE},{FEES},", f"[{ALICE},{BOB},"), "hold_mismatch"),
    "legs that are no legs": ("UPDATE holds SET legs = '[7]'", "hold_damaged"),
    "cut attachments": ("UPDATE holds SET attachments = 'x'", "hold_damaged"),
    "an unknown status": ("UPDATE holds SET status = 'lost'", "hold_damaged"),
    "a voided hold that is open again": (
        "UPDATE holds SET status = 'open' WHERE id = 'gone'",
        "hold_mismatch",
    ),
    "a void called an expiry": ("UPDATE holds SET status = 'expired' WHERE id = 'gone'", "hold_mismatch"),
    "a version without an event": ("UPDATE holds SET version = 9 WHERE id = 'gone'", "hold_mismatch"),
    "a deleted hold": ("DELETE FROM holds WHERE id = 'gone'", "event_stray"),
    "a capture that names no hold": (
        "UPDATE events SET hold = NULL WHERE hold = 'whole' AND transfer > 0",
        "hold_mismatch",
    ),
    "a hold without its outcome": ("DELETE FROM outcomes WHERE key = 'open'", "outcome_missing"),
    "an unlisted payee": (f"DELETE FROM hold_parties WHERE account = {BOB}", "hold_parties"),
    "a listed hold that has ended": ("INSERT INTO hold_parties VALUES (1, 1, 'gone')", "hold_parties"),
    "a closed party": (f"INSERT INTO hold_parties VALUES ({CAROL}, 1, 'open')", "closed_not_empty"),
    "a hold past the floor": (held_deltas(f"[[{CAPPED},{EUR},101]]"), "floor_passed"),
    "a hold past a floor that was raised": (held_deltas(f"[[{CAPPED},{USD},11]]", "whole"), "floor_passed"),
    "a floor above what was available": (held_deltas(f"[[{CAPPED},{EUR},-79]]", version=2), "floor_passed"),
    "held deltas that are text": (held_deltas('"none"'), "hold_damaged"),
    "a new floor logged as a thaw": (
        "UPDATE events SET type = 'account_unfrozen' WHERE type = 'account_updated'",
        "account_event",
    ),
    "more to refund": (
        "UPDATE refunds SET remaining[1] = remaining[1] + 1 WHERE number = 2",
        "refund_mismatch",
    ),
    "a forgotten last refund": ("DELETE FROM refunds WHERE number = 2", "refund_mismatch"),
    "a refund of nothing": ("UPDATE refunds SET transfer_id = sha256('')", "refund_mismatch"),
    "refunds past the payment": (
        "INSERT INTO refunds SELECT transfer_id, n, refund_id, remaining "
        "FROM refunds, generate_series(3, 4) AS n WHERE number = 1",
        "refund_mismatch",
    ),
    "a refund of a reversed transfer": (
        "INSERT INTO outcomes (key, fingerprint, running) "
        "SELECT E'\\x1freversal:' || encode(transfer_id, 'hex'), '', false "
        "FROM refunds WHERE number = 1",
        "refund_mismatch",
    ),
}


def test_without_damage_there_is_no_fault(audit_after):
    assert audit_after("SELECT").faults == ()


@pytest.mark.parametrize(("damage", "kind"), DAMAGE.values(), ids=DAMAGE)
def test_damage_is_named(audit_after, damage, kind):
    assert kind in {fault.kind for fault in audit_after(damage).faults}
