import random
import re
from pathlib import Path

import pytest

from tests.audit import (
    test_damaged_outcomes,
    test_damaged_payments,
    test_damaged_registers,
    test_damaged_tree,
)
from tests.audit.forging import made_by

TOP_UP, ORDER, RAW, LAST = map(made_by, ["top-up", "order", "raw", "last"])
LAST_SEQ = "(SELECT max(seq) FROM events)"
NO_SUCH_HASH = "sha256('')"

# What is done to the ledger, and the kind of fault that must come of it.
DAMAGE = {
    "an edited amount": (f"UPDATE postings SET value = value + 1 WHERE number = {ORDER}", "posting_mismatch"),
    "an edited owner": (f"UPDATE postings SET owner = 5 WHERE number = {ORDER}", "posting_mismatch"),
    "a deleted posting": (f"DELETE FROM postings WHERE number = {LAST}", "posting_mismatch"),
    "an extra posting of nothing": (
        f"INSERT INTO postings VALUES ({LAST} + 9, 5, 840, 0, NULL, false)",
        "posting_mismatch",
    ),
    "money from nowhere": (f"UPDATE postings SET value = 8 WHERE number = {LAST} + 1", "asset_unbalanced"),
    "two edits that cancel out": (
        f"UPDATE postings SET value = value + 1 WHERE number = {LAST};"
        f"UPDATE postings SET value = value - 1 WHERE number = {TOP_UP}",
        "transfer_unbalanced",
    ),
    "the least number as an amount": (
        f"UPDATE postings SET value = -9223372036854775808 WHERE number = {ORDER}",
        "negative_posting",
    ),
    "an edited envelope": (
        f"UPDATE transfers SET envelope = set_byte(envelope, 70, 1) WHERE number = {ORDER}",
        "envelope_hash",
    ),
    "a cut envelope": (
        f"UPDATE transfers SET envelope = substr(envelope, 1, 20) WHERE number = {ORDER}",
        "envelope_damaged",
    ),
    "an empty envelope": (f"UPDATE transfers SET envelope = '' WHERE number = {ORDER}", "envelope_damaged"),
    "no envelope": (f"UPDATE transfers SET envelope = NULL WHERE number = {ORDER}", "envelope_damaged"),
    "an envelope of four billion inputs": (
        rf"UPDATE transfers SET envelope = '\x02ffffffff' || envelope WHERE number = {ORDER}",
        "envelope_damaged",
    ),
    "a deleted transfer": (f"DELETE FROM transfers WHERE number = {LAST}", "transfer_missing"),
    "a deleted transfer that was spent": (f"DELETE FROM transfers WHERE number = {TOP_UP}", "input_missing"),
    "a transfer moved to another book": (
        f"UPDATE transfers SET book = 0 WHERE number = {ORDER}",
        "transfer_columns",
    ),
    "a backdated transfer": (
        f"UPDATE transfers SET committed_at = '-infinity' WHERE number = {ORDER}",
        "transfer_columns",
    ),
    "a deleted book": ("DELETE FROM books", "book_missing"),
    "a second transfer of the same inputs": (
        "INSERT INTO transfers (id, envelope)"
        f" SELECT {NO_SUCH_HASH}, envelope FROM transfers WHERE number = {ORDER}",
        "spent_twice",
    ),
    "a spent posting brought back": (
        f"UPDATE postings SET spent = false WHERE number = {ORDER}",
        "spent_mismatch",
    ),
    "a live posting marked spent": (
        f"UPDATE postings SET spent = true WHERE number = {LAST}",
        "spent_mismatch",
    ),
    "an edited balance": ("UPDATE balances SET balance = balance + 1 WHERE account = 2", "balance_mismatch"),
    "a deleted balance of zero": ("DELETE FROM balances WHERE account = -3", "balance_mismatch"),
    "a balance without postings": ("INSERT INTO balances VALUES (4, 840, 1)", "balance_mismatch"),
    "an edited entry": (f"UPDATE entries SET amount = 1 WHERE transfer = {ORDER}", "entry_mismatch"),
    "an edited running balance": (
        f"UPDATE entries SET balance = 1 WHERE transfer = {ORDER}",
        "entry_mismatch",
    ),
    "a deleted entry": (f"DELETE FROM entries WHERE transfer = {ORDER} AND account = 2", "entry_mismatch"),
    "an extra entry": (f"INSERT INTO entries VALUES (4, 840, {ORDER}, 0, 0, 1)", "entry_mismatch"),
    "a floor that was passed for a while": (
        "UPDATE account_versions SET floor = -399 WHERE id = -3",
        "floor_passed",
    ),
    "a closed account with money": (
        f"UPDATE postings SET owner = 4 WHERE number = {LAST} + 1",
        "closed_not_empty",
    ),
    "a transfer while frozen": ("DELETE FROM events WHERE type = 'account_unfrozen'", "account_barred"),
    "a deleted account": (
        "DELETE FROM accounts WHERE id = 5; DELETE FROM account_versions WHERE id = 5",
        "account_missing",
    ),
    "a deleted version": ("DELETE FROM account_versions WHERE id = 2 AND version = 2", "account_versions"),
    "an account set back": ("UPDATE accounts SET version = 1 WHERE id = 4", "account_versions"),
    "a policy changed in a later version": (
        "UPDATE account_versions SET canonical = set_byte(canonical, 17, 3), policy = 'system', floor = NULL"
        " WHERE id = 4 AND version = 2",
        "account_versions",
    ),
    "a version after the closing one": (
        "INSERT INTO account_versions SELECT id, 3, policy, floor, flags, book, set_byte(canonical, 16, 3)"
        " FROM account_versions WHERE id = 4 AND version = 2; UPDATE accounts SET version = 3 WHERE id = 4",
        "account_versions",
    ),
    "edited flags": ("UPDATE account_versions SET flags = 256 WHERE id = 1", "account_columns"),
    "an edited policy": ("UPDATE account_versions SET policy = 'system' WHERE id = 1", "account_columns"),
    "a cut account": (
        "UPDATE account_versions SET canonical = substr(canonical, 1, 9) WHERE id = 1",
        "account_damaged",
    ),
    "edited user data of a pinned account": (
        "UPDATE account_versions SET canonical = set_byte(canonical, 40, 1) WHERE id = 1",
        "pin_mismatch",
    ),
    "a pin on a version that came later": (
        f"UPDATE events SET seq = {LAST_SEQ} + 1 WHERE account = 5",
        "pin_mismatch",
    ),
    "a pin on a version that was past": (
        "UPDATE events SET seq = 0 WHERE account = 2 AND version = 2",
        "pin_mismatch",
    ),
    "a missing event": (f"DELETE FROM events WHERE transfer = {ORDER}", "event_missing"),
    "a gap in the log": ("DELETE FROM events WHERE seq = 9", "event_gap"),
    "a missing first event": ("DELETE FROM events WHERE seq = 1", "event_gap"),
    "a counter that is ahead": ("UPDATE event_counter SET last_seq = last_seq + 1", "event_gap"),
    "no counter": ("DELETE FROM event_counter", "event_gap"),
    "edited deltas": (
        f"UPDATE events SET deltas = '[[1,840,-25],[2,840,25]]' WHERE transfer = {ORDER}",
        "event_deltas",
    ),
    "deltas that are no list": (
        rf"""UPDATE events SET deltas = '"\u0000"' WHERE transfer = {ORDER}""",
        "event_deltas",
    ),
    "an event of nothing": (
        f"INSERT INTO events (seq, occurred_at, type) VALUES ({LAST_SEQ} + 1, now(), 'transfer_committed');"
        "UPDATE event_counter SET last_seq = last_seq + 1",
        "event_stray",
    ),
    "an event of the wrong type": (
        "UPDATE events SET type = 'account_frozen' WHERE account = 1",
        "account_event",
    ),
    "a missing account event": ("DELETE FROM events WHERE type = 'account_closed'", "account_event"),
    "a deleted outcome": ("DELETE FROM outcomes WHERE key = 'order'", "outcome_missing"),
    "a renamed outcome": ("UPDATE outcomes SET key = 'other' WHERE key = 'order'", "outcome_missing"),
    "deleted outcomes of saga steps": (
        r"DELETE FROM outcomes WHERE starts_with(key, E'saga\x1f')",
        "outcome_missing",
    ),
    "deleted outcomes of an envelope": (
        "DELETE FROM outcomes WHERE transfer_id = (SELECT transfer_id FROM outcomes WHERE key = 'raw')",
        "outcome_missing",
    ),
    "a forgotten exact reversal": (
        r"DELETE FROM outcomes WHERE starts_with(key, E'\x1freversal:')",
        "outcome_missing",
    ),
    "an outcome of no transfer": (
        f"UPDATE outcomes SET transfer_id = {NO_SUCH_HASH} WHERE key = 'book'",
        "outcome_stray",
    ),
    "a saga of no transfer": (
        f"UPDATE outcomes SET transfer_ids = ARRAY[{NO_SUCH_HASH}] WHERE transfer_ids IS NOT NULL",
        "outcome_stray",
    ),
    "a rejection that cannot be read": (
        "UPDATE outcomes SET error = '[]' WHERE key = 'too-dear'",
        "outcome_damaged",
    ),
    "a commit turned rejection": (
        "UPDATE outcomes SET error = (SELECT error FROM outcomes WHERE key = 'too-dear') WHERE key = 'order'",
        "outcome_damaged",
    ),
    "a reservation of no saga": (
        f"UPDATE postings SET reservation = 1 WHERE number = {LAST}",
        "reservation_stray",
    ),
    "a saga that cannot be read": (
        "INSERT INTO pending_sagas VALUES (1, 'reserving', 0, now(), '{}', '{}', 'junk')",
        "saga_damaged",
    ),
}


def test_without_damage_there_is_no_fault(audit_after):
    report = audit_after("SELECT")

    assert report.faults == ()
    assert (report.accounts, report.transfers, report.events) == (6, 16, 25)


@pytest.mark.parametrize(("damage", "kind"), DAMAGE.values(), ids=DAMAGE)
def test_damage_is_named(audit_after, damage, kind):
    report = audit_after(damage)

    assert kind in {fault.kind for fault in report.faults}


def test_a_fault_says_which_transfer_and_what_differs(audit_after):
    report = audit_after(DAMAGE["an edited amount"][0])

    [message] = [fault.message for fault in report.faults if fault.kind == "posting_mismatch"]
    assert re.fullmatch(
        "transfer [0-9a-f]{64} creates posting 0 as 2500 of asset 840 for account 2, "
        "but it is stored as 2501 of asset 840 for account 2",
        message,
    )


# Each leaves every amount and running balance right, so that only the named check can find it.
MISPLACED = {
    "a counter that is behind": (
        "UPDATE event_counter SET last_position = last_position - 1",
        "event_gap",
        "the statements reach position",
    ),
    "a transfer beyond the counter": (
        "UPDATE entries SET position = position + 1 WHERE position = (SELECT max(position) FROM entries)",
        "event_gap",
        "the statements reach position",
    ),
    "one transfer at two positions": (
        "UPDATE event_counter SET last_position = last_position + 1;"
        "UPDATE entries SET position = (SELECT last_position FROM event_counter)"
        f" WHERE transfer = {LAST} AND account = 5",
        "entry_mismatch",
        "has entries at the positions",
    ),
    "two transfers at one position": (
        f"UPDATE entries SET position = position + 1 WHERE transfer = {made_by('merge-to-one')}",
        "entry_mismatch",
        "both have entries at position",
    ),
    "a statement out of the log's order": (
        f"UPDATE entries SET position = 0 WHERE transfer = {RAW}",
        "entry_mismatch",
        "stands out of the order of the log",
    ),
}


@pytest.mark.parametrize(("damage", "kind", "complaint"), MISPLACED.values(), ids=MISPLACED)
def test_damage_to_the_order_of_statements_is_named(audit_after, damage, kind, complaint):
    report = audit_after(damage)

    assert {(fault.kind, complaint in fault.message) for fault in report.faults} == {(kind, True)}


def test_faults_beyond_the_bound_are_counted_and_crowd_out_no_other_kind(audit_after):
    report = audit_after("DELETE FROM events WHERE transfer IS NOT NULL", faults_per_kind=2)

    assert report.fault_counts["event_missing"] == report.transfers
    assert [fault.kind for fault in report.faults].count("event_missing") == 2
    assert {fault.kind for fault in report.faults} == report.fault_counts.keys() > {"event_missing"}


def test_random_damage_to_an_envelope_is_a_fault_and_never_a_crash(audit_after):
    chance = random.Random(1)
    for _ in range(15):
        report = audit_after(
            "UPDATE transfers SET envelope = set_byte(envelope, $1, get_byte(envelope, $1) # $2)"
            " WHERE length(envelope) > $1",
            chance.randrange(200),
            chance.randrange(1, 256),
        )
        assert {"envelope_hash", "envelope_damaged"} & report.fault_counts.keys()


def test_each_documented_kind_is_provoked_here():
    page = (Path(__file__).parents[2] / "docs" / "audit.md").read_text(encoding="utf-8")

    tables = DAMAGE, test_damaged_payments.DAMAGE, test_damaged_registers.DAMAGE
    tables += test_damaged_outcomes.DAMAGE, test_damaged_tree.DAMAGE
    provoked = {row[1] for table in tables for row in table.values()}

    assert set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE)) == provoked
