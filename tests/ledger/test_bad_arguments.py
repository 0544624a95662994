from datetime import date, datetime
from decimal import Decimal

import pytest

from kuatia_stream import (
    Account,
    AccountPolicy,
    Book,
    BookPolicy,
    Commit,
    Envelope,
    InMemoryStore,
    InvalidCommand,
    InvalidQuery,
    Ledger,
    LedgerCtx,
    Movement,
    NewPosting,
    PayMovementStep,
    PostingId,
    RunSaga,
    Transfer,
    TransferBuilder,
    UserData,
)
from tests.ledger.bank import ALICE, BANK, BOB, USD, balances, deposit, pay
from tests.stores import only_in_memory

GOOD = deposit(ALICE, 1)
HASH = bytes(32)


def moving(amount, payer=ALICE, asset=USD):
    return Transfer((Movement(payer, BOB, asset, amount),))


async def refusal(error, call, *arguments, **keywords):
    with pytest.raises(error) as raised:
        await call(*arguments, **keywords)
    return raised.value


async def test_a_bad_write_names_its_field_and_leaves_its_id_free(ledger):
    seq = await ledger.store.last_event_seq()
    for field, write, *arguments in [
        *[("amount", ledger.commit, moving(bad)) for bad in (1.0, True, "1", Decimal(1), None, 2**63)],
        ("from", ledger.commit, moving(1, payer=2**63)),
        ("asset", ledger.commit, moving(1, asset=-1)),
        ("asset", ledger.commit, moving(1, asset=2**32)),
        ("book", ledger.commit, GOOD._replace(book=1.0)),
        ("user_data.d64", ledger.commit, GOOD._replace(user_data=UserData(d64=-1))),
        ("metadata", ledger.commit, GOOD._replace(metadata={"kuatia.step": b"1"})),
        ("metadata", ledger.commit, GOOD._replace(metadata={"number": 1})),
        ("metadata", ledger.commit, GOOD._replace(metadata={"text": "\ud800"})),
        ("metadata", ledger.commit, GOOD._replace(metadata={"big": bytes(65536)})),
        ("movements", ledger.commit, Transfer(moving(1).movements * 1001)),
        ("creates.value", ledger.commit_envelope, Envelope(creates=(NewPosting(ALICE, USD, 0.0),))),
        ("creates", ledger.commit_envelope, Envelope(creates=(NewPosting(ALICE, USD, 0),) * 5001)),
        ("consumes.index", ledger.commit_envelope, Envelope((PostingId(HASH, 65536),))),
        ("metadata", ledger.commit_envelope, Envelope(metadata={"kuatia.command_id": b"x"})),
        ("transfer_id", ledger.reverse, HASH.hex()[2:]),
        ("asset", ledger.consolidate, ALICE, True),
        ("account", ledger.freeze, "1"),
        ("account", ledger.unfreeze, None),
        ("account", ledger.close, True),
        ("account.id", ledger.create_account, Account(-(2**63) - 1)),
        ("account.version", ledger.create_account, Account(7, version=2)),
        ("account.flags", ledger.create_account, Account(7, flags=1)),
        ("account.floor", ledger.create_account, Account(7, AccountPolicy.capped_overdraft(1))),
        ("account.policy", ledger.create_account, Account(7, "external")),
        ("metadata", ledger.create_account, Account(7, metadata={"kuatia.x": b""})),
        ("book.name", ledger.create_book, Book(7, "nul\x00")),
        ("book.allowed_flags", ledger.create_book, Book(7, "fx", BookPolicy(allowed_flags=2))),
    ]:
        assert (await refusal(InvalidCommand, write, *arguments, command_id="id")).field == field
    assert (await refusal(InvalidCommand, ledger.reverse, HASH, mode="partial")).field == "mode"
    assert (await refusal(InvalidCommand, ledger.resolve, moving(1.0))).field == "amount"

    assert await ledger.store.last_event_seq() == seq
    assert not (await ledger.commit(GOOD, command_id="id")).duplicate


async def test_a_command_id_is_1_to_128_characters_and_none_a_control(ledger):
    for bad in ("", "x" * 129, "line\n", "a\x1fend", "\x00", "\ud800", 17, b"id"):
        assert (await refusal(InvalidCommand, ledger.commit, GOOD, command_id=bad)).field == "command_id"
        with pytest.raises(InvalidCommand, match="saga_id"):
            LedgerCtx(ledger, bad)

    for good in ("😀" * 128, " ", "id", "ID", "id ", "é", "e\u0301"):
        assert not (await ledger.commit(GOOD, command_id=good)).duplicate


@pytest.mark.parametrize("amount", [0, -1, 1.5, 2.0, True, "5"])
def test_a_payment_takes_only_a_positive_whole_amount(amount):
    for build in (TransferBuilder().pay, PayMovementStep):
        with pytest.raises(InvalidCommand, match="amount"):
            build(ALICE, BOB, USD, amount)


async def test_a_bad_command_is_an_outcome_of_its_own_and_the_batch_goes_on(ledger):
    commands = [
        Commit("before", deposit(ALICE, 10)),
        Commit("bad", moving(1.5)),
        RunSaga("bad step", (GOOD, moving(True))),
        RunSaga("no steps", ()),
        RunSaga("too many steps", (GOOD,) * 101),
        Commit("after", pay(ALICE, BOB, 10)),
    ]

    outcomes = await ledger.execute(commands)

    assert [outcome.command_id for outcome in outcomes] == [command.command_id for command in commands]
    assert [o.error and o.error.field for o in outcomes] == [None, "amount", "amount", "steps", "steps", None]
    assert await balances(ledger) == {BOB: 10, BANK: -10}


@only_in_memory
async def test_an_object_of_the_wrong_kind_is_refused_by_name(ledger):
    for word, write, argument in [
        ("TransferBuilder", ledger.commit, TransferBuilder().pay(ALICE, BOB, USD, 1)),
        ("Envelope", ledger.commit, Envelope()),
        ("Envelope", ledger.commit_envelope, GOOD),
        ("Account", ledger.create_account, 7),
        ("Book", ledger.create_book, 7),
        ("metadata", ledger.commit, GOOD._replace(metadata=None)),
        ("user_data", ledger.commit, GOOD._replace(user_data=5)),
    ]:
        assert word in str(await refusal(InvalidCommand, write, argument))
    assert "Transfer" in str(await refusal(TypeError, ledger.execute, [GOOD]))


async def test_a_bad_read_names_its_argument(ledger):
    for word, read, arguments in [
        *[("account", ledger.get_account, {"account": bad}) for bad in (1.0, True, "1", 2**63, None)],
        *[("asset", ledger.balance, {"account": ALICE, "asset": bad}) for bad in (-1, 2**32, "usd", None)],
        *[("limit", ledger.list_accounts, {"limit": bad}) for bad in (0, 10_001, 1.0, True, None)],
        *[("seq", ledger.get_events_since, {"seq": bad}) for bad in (1.0, 2**63, None)],
        *[("limit", ledger.get_events_since, {"limit": bad}) for bad in (-1, None)],
        *[("transfer_id", ledger.get_transfer, {"transfer_id": bad}) for bad in ("x" * 64, b"", None)],
        *[("command_id", ledger.get_outcome, {"command_id": bad}) for bad in ("a\x1fend", "\x00", None)],
        *[("index", ledger.get_postings, {"ids": [PostingId(HASH, bad)]}) for bad in (1.5, True)],
        *[("since", ledger.query_transfers, {"since": bad}) for bad in (1.5, "2026", date(2026, 1, 1))],
        ("time zone", ledger.query_transfers, {"until": datetime(2026, 1, 1)}),
        ("book", ledger.query_transfers, {"book": True}),
        ("book", ledger.get_book, {"book": None}),
        ("asset", ledger.history, {"account": ALICE, "asset": 1.0}),
        ("status", ledger.postings, {"account": ALICE, "status": "spent"}),
        ("status", ledger.query_postings, {"account": ALICE, "status": 1}),
    ]:
        assert word in str(await refusal(InvalidQuery, read, **arguments)), arguments


@pytest.mark.parametrize(
    ("option", "value"),
    [("batch_size_max", 0), ("batch_size_max", 1.5), ("lease_ms", -1), ("lease_ms", 2**63)],
)
def test_a_ledger_refuses_an_option_that_cannot_work(option, value):
    with pytest.raises(ValueError, match=option):
        Ledger(InMemoryStore(), **{option: value})
