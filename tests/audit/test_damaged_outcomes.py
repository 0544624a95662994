"""Damage to what commands left behind, on a ledger without a tree: the log alone shows it."""

import pytest

from tests.audit.forging import NO_TREE, made_by
from tests.audit.rich_ledger import ADA, SHOP


@pytest.fixture(scope="module")
def sound_ledger_url(rich):
    return rich.url


def outcome(key, change):
    return f"UPDATE outcomes SET {change} WHERE key = E'{key}'"


def marker(of):
    named = f"(SELECT transfer_id FROM outcomes WHERE key = E'{of}')"
    return rf"starts_with(key, E'\x1f') AND transfer_id = {named}"


def other_fingerprint(key):
    return outcome(key, "fingerprint = substr(sha256(fingerprint), 1, 16)"), "outcome_fingerprint"


DERIVED_FINGERPRINTS = (
    *(
        "fund",
        "old-sale",
        "old-dated",
        "old-raw",
        "old-raw-again",
        "old-merge",
    ),
    *(
        r"old-saga\x1f1",
        r"old-failed-saga\x1f0.undo",
        "old-open-named",
        "old-freeze",
        "old-close",
        "old-floor",
    ),
    *("old-gone", "old-void", "old-closing", "old-asset", "old-which"),
)
SAGA_END, FAILED = r"old-saga\x1fend", r"old-failed-saga\x1f"

DAMAGE = {
    **{f"the fingerprint of {key}": other_fingerprint(key) for key in DERIVED_FINGERPRINTS},
    "a cut fingerprint": (outcome("old-too-dear", "fingerprint = ''"), "outcome_damaged"),
    "a payment that is running": (outcome("old-plain", "running = true"), "outcome_damaged"),
    "a payment with a list": (outcome("old-plain", "transfer_ids = '{}'"), "outcome_damaged"),
    "a payout that made no transfer": (outcome("old-no-payout", "amount = 5"), "outcome_damaged"),
    "a rejection that names a payment": (
        outcome("old-too-dear", "error = NULL, transfer_id = (SELECT id FROM transfers LIMIT 1)"),
        "outcome_fingerprint",
    ),
    "more captured": (outcome("old-ship", "amount = 51"), "outcome_amount"),
    "a capture of no amount": (outcome("old-all", "amount = NULL"), "outcome_amount"),
    "more refunded": (outcome("old-back", "amount = 21"), "outcome_amount"),
    "more swept": (outcome("old-payout", "amount = 31"), "outcome_amount"),
    "a reversal with an amount": (outcome("old-undo", "amount = 1"), "outcome_amount"),
    "an envelope without its marker": (f"DELETE FROM outcomes WHERE {marker('old-raw')}", "outcome_marker"),
    "the marker of another envelope": (
        f"UPDATE outcomes SET key = left(key, -64) || repeat('0', 64) WHERE {marker('old-raw')}",
        "outcome_marker",
    ),
    "a reversal of another transfer": (
        "WITH other AS (SELECT encode(transfer_id, 'hex') AS id FROM outcomes WHERE key = 'old-dated'),"
        f" moved AS (UPDATE outcomes SET key = left(key, -64) || id FROM other WHERE {marker('old-repay')})"
        """ UPDATE events SET details = format('{"reverses": "%s"}', id)::json FROM other"""
        " WHERE command_id = 'old-repay'",
        "outcome_marker",
    ),
    "a saga that is not bound": (outcome("old-saga", "running = false"), "saga_mismatch"),
    "a saga that ends with no list": (outcome(SAGA_END, "transfer_ids = NULL"), "saga_mismatch"),
    "a saga that lists a stranger": (
        outcome(SAGA_END, "transfer_ids[1] = (SELECT transfer_id FROM outcomes WHERE key = 'fund')"),
        "saga_mismatch",
    ),
    "a failed step that did not fail": (outcome(FAILED + "1", "error = NULL"), "saga_mismatch"),
    "a failure that is none": (outcome(FAILED + "1.failed", "error = NULL"), "saga_mismatch"),
    "a decision to go on": (outcome(FAILED + "decision", "error = NULL"), "saga_mismatch"),
    "a renamed book": ("UPDATE books SET name = 'other'", "book_mismatch"),
    "a book of no readable assets": ("UPDATE books SET allowed_assets = '{{-1},{NULL}}'", "book_mismatch"),
    "a book that shuts its payee out": (f"UPDATE books SET allowed_accounts = '{{{ADA}}}'", "book_violated"),
    "a book that shuts its asset out": ("UPDATE books SET allowed_assets = '{1}'", "book_violated"),
    "a balance that nothing made": (f"INSERT INTO balances VALUES ({SHOP}, 5, 0)", "balance_mismatch"),
    "positions that are ahead": ("UPDATE event_counter SET last_position = last_position + 1", "event_gap"),
    "a clock that is ahead": ("UPDATE event_counter SET last_time = now() + '1 year'", "time_falls"),
    "a hold's event on another account": (
        f"UPDATE events SET account = {SHOP} WHERE command_id = 'old-more'",
        "hold_mismatch",
    ),
    "a payment that holds": (
        f"UPDATE events SET held_deltas = '[]' WHERE transfer = {made_by('old-plain')}",
        "event_stray",
    ),
}


def test_without_damage_there_is_no_fault(audit_after):
    report = audit_after(NO_TREE)

    assert (report.faults, report.leaves) == ((), 0)
    assert report.unhashed_batches > 20


@pytest.mark.parametrize(("damage", "kind"), DAMAGE.values(), ids=DAMAGE)
def test_damage_is_named(audit_after, damage, kind):
    assert kind in audit_after(NO_TREE + damage).fault_counts


@pytest.mark.parametrize("key", ["old-undo", "old-repay-again"])
def test_the_fingerprint_of_a_reverse_is_left_to_the_tree_since_a_replay_can_change_its_effect(
    audit_after, key
):
    assert (
        "leaf_mismatch"
        in audit_after(outcome(key, "fingerprint = substr(sha256(fingerprint), 1, 16)")).fault_counts
    )


def test_functions_that_a_forger_has_put_on_the_search_path_are_not_called(audit_after):
    report = audit_after(
        "CREATE FUNCTION kuatia.sha256(bytea) RETURNS bytea LANGUAGE sql AS $$ SELECT ''::bytea $$;"
        "SET LOCAL search_path = kuatia, pg_catalog"
    )

    assert report.faults == ()
