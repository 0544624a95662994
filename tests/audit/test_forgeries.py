"""Edits that would let money move wrongly, each made in every row that repeats what it changes."""

import asyncio

import pytest

from kuatia_core import (
    Account,
    AccountPolicy,
    Book,
    BookPolicy,
    Commit,
    CreateAccount,
    CreateBook,
    Freeze,
    Reverse,
    ReverseMode,
    RunSaga,
    Unfreeze,
    decode_envelope,
)
from kuatia_core.planning.requests import Request
from kuatia_stream import Ledger, PostgresStore
from kuatia_stream.testing.scratch import scratch_database
from tests.audit.forging import NO_TREE, made_by
from tests.audit.rich_ledger import SHOP, USD, deposit, open_accounts, pay, run, sign

IDLE, SUSPECT = 5, 6


async def fill(url):
    await PostgresStore.migrate(url)
    async with await PostgresStore.connect(url) as store:
        ledger = Ledger(store)
        await open_accounts(ledger)
        paid = await run(
            ledger,
            CreateAccount("open-idle", Account(IDLE)),
            CreateAccount("open-suspect", Account(SUSPECT)),
            CreateBook("book", Book(7, "retail", BookPolicy([USD]))),
            Freeze("first-freeze", SUSPECT),
            Unfreeze("unfreeze", SUSPECT),
            Commit("sale", pay(30)),
        )
        await run(ledger, Reverse("repay", paid, ReverseMode.VALUE), Freeze("freeze", SUSPECT))
        await ledger.execute([Commit("too-dear", pay(10**9)), RunSaga("saga", (deposit(5), pay(10**9)))])
        await run(ledger, Commit("last", deposit(7, SHOP)))
        await sign(store)


@pytest.fixture(scope="module")
def sound_ledger_url(kuatia_servers):
    with scratch_database(kuatia_servers.database_url) as url:
        asyncio.run(fill(url))
        yield url


RECOUNT = r"""
    UPDATE batches SET (outcomes, rejections) = (
        SELECT count(*), count(*) FILTER (WHERE is_rejection(key, error)) FROM outcomes WHERE batch = tag
    );
"""


def without_its_marker(key):
    return (
        f"WITH reversal AS (SELECT transfer_id AS id FROM outcomes WHERE key = E'{key}'),"
        r" gone AS (DELETE FROM outcomes USING reversal WHERE transfer_id = id AND starts_with(key, E'\x1f'))"
        " UPDATE events SET details = NULL"
        " WHERE transfer = (SELECT number FROM transfers JOIN reversal USING (id));" + RECOUNT
    )


def a_year_back(events):
    return (
        f"UPDATE events SET occurred_at = occurred_at - interval '1 year' WHERE {events};"
        "UPDATE transfers SET committed_at = occurred_at FROM events WHERE transfer = number;"
    )


def up_to(command_id):
    return f"seq <= (SELECT seq FROM events WHERE command_id = '{command_id}')"


def with_the_fingerprint_of(command):
    fingerprint = Request.of(command).fingerprint.hex()
    return rf"UPDATE outcomes SET fingerprint = '\x{fingerprint}' WHERE key = '{command.command_id}';"


ACCEPTED = "UPDATE outcomes SET error = NULL WHERE key = 'too-dear';"
UNLIMITED = (
    "UPDATE account_versions SET canonical = set_byte(canonical, 17, 2), policy = 'uncapped_overdraft',"
    f" floor = NULL WHERE id = {IDLE};"
)
THAWED = (
    "UPDATE account_versions SET canonical = set_byte(canonical, 21, 0), flags = 0"
    f" WHERE id = {SUSPECT} AND version = 4;"
    "UPDATE events SET type = 'account_unfrozen' WHERE command_id = 'freeze';"
)
OPEN_BOOK = "UPDATE books SET allowed_assets = '{}';"

# The edit, and the fault that it shows even where the tree has not taken the rows in.
SEEN_IN_THE_LOG = {
    "a reversal by value loses its marker": (without_its_marker("repay"), "outcome_marker"),
    "a saga's compensation loses its marker": (without_its_marker(r"saga\x1f0.undo"), "outcome_missing"),
    "a rejection loses its error": (ACCEPTED, "batch_mismatch"),
    "a failed saga's end loses its error": (
        r"UPDATE outcomes SET error = NULL WHERE key = E'saga\x1fend';" + RECOUNT,
        "saga_mismatch",
    ),
    "a payment gets another fingerprint": (
        with_the_fingerprint_of(Commit("sale", pay(31))),
        "outcome_fingerprint",
    ),
    "an account that was never paid gets another policy": (UNLIMITED, "outcome_fingerprint"),
    "the latest freeze becomes an unfreeze": (THAWED, "outcome_fingerprint"),
    "a freeze moves back a year": (a_year_back("command_id = 'freeze'"), "time_falls"),
    "a transfer moves back a year": (a_year_back("command_id = 'sale'"), "time_falls"),
    "a book gets another policy": (OPEN_BOOK, "book_mismatch"),
}

# These leave a ledger that could have come about, so only the tree can tell.
SEEN_BY_THE_TREE = {
    "a rejection loses its error, and its batch the count": ACCEPTED + RECOUNT,
    "a rejection gets another fingerprint": with_the_fingerprint_of(Commit("too-dear", pay(1))),
    "an account gets another policy, and its command too": UNLIMITED
    + with_the_fingerprint_of(CreateAccount("open-idle", Account(IDLE, AccountPolicy.UNCAPPED_OVERDRAFT))),
    "a freeze becomes an unfreeze, and its command too": THAWED
    + with_the_fingerprint_of(Unfreeze("freeze", SUSPECT)),
    "a freeze moves back a year, with all before it": a_year_back(up_to("freeze")),
    "a transfer moves back a year, with all before it": a_year_back(up_to("sale")),
    "a book gets another policy, and its command too": OPEN_BOOK
    + with_the_fingerprint_of(CreateBook("book", Book(7, "retail"))),
}


@pytest.mark.parametrize(("edit", "kind"), SEEN_IN_THE_LOG.values(), ids=SEEN_IN_THE_LOG)
def test_an_edit_is_caught_with_the_tree_and_without(audit_after, edit, kind):
    assert {kind, "leaf_mismatch"} <= audit_after(edit).fault_counts.keys()
    assert kind in audit_after(NO_TREE + edit).fault_counts


@pytest.mark.parametrize("edit", SEEN_BY_THE_TREE.values(), ids=SEEN_BY_THE_TREE)
def test_an_edit_that_leaves_no_contradiction_is_caught_by_the_tree(audit_after, edit):
    assert audit_after(edit).fault_counts.keys() == {"leaf_mismatch"}


def test_the_last_transfer_rewritten_in_all_nine_rows_is_caught(forger, audit_after):
    [(stored,)] = forger.run(
        forger.connection.fetch("SELECT envelope FROM kuatia.transfers ORDER BY number DESC LIMIT 1")
    )
    envelope = decode_envelope(stored)
    forged = envelope._replace(
        creates=tuple(each._replace(value=each.value * 100) for each in envelope.creates)
    )
    last = made_by("last")
    nine_rows = rf"""
        UPDATE postings SET value = value * 100 WHERE number & ~65535 = {last};
        UPDATE balances AS b SET balance = b.balance + 99 * amount
        FROM entries AS n WHERE transfer = {last} AND (n.account, n.asset) = (b.account, b.asset);
        UPDATE entries SET amount = amount * 100, balance = balance + 99 * amount WHERE transfer = {last};
        UPDATE events SET deltas = replace(deltas::text, '7]', '700]')::json WHERE transfer = {last};
        UPDATE transfers SET id = '\x{forged.id.hex()}', envelope = '\x{forged.canonical_bytes().hex()}'
        WHERE number = {last};
        UPDATE outcomes SET transfer_id = '\x{forged.id.hex()}' WHERE key = 'last';
    """
    and_the_command = with_the_fingerprint_of(Commit("last", deposit(700, SHOP)))

    assert audit_after(NO_TREE + nine_rows).fault_counts.keys() == {"outcome_fingerprint"}
    assert audit_after(nine_rows + and_the_command).fault_counts.keys() == {"leaf_mismatch"}
