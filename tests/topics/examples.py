"""A command of every shape as a producer would write it, beside what it means."""

import json

import kuatia_core as core
from kuatia_core import Movement, Transfer

HASH = bytes(range(32))
HEX = HASH.hex()
PAY = {"kind": "pay", "from": "1", "to": "2", "asset": 840, "amount": "2500"}
DEPOSIT = {"kind": "deposit", "to": "1", "asset": 840, "amount": "100", "external": "99"}
WITHDRAW = {"kind": "withdraw", "from": "2", "asset": 840, "amount": "5", "external": "99"}
SPLIT = {
    "kind": "split",
    "from": "1",
    "asset": 840,
    "amount": "1000",
    "shares": [
        {"to": "4", "amount": "30"},
        {"to": "2", "weight": 971},
        {"to": "5", "weight": 0},
        {"to": "3", "weight": 29},
    ],
}
SHARED = (Movement(1, 4, 840, 30), Movement(1, 2, 840, 942), Movement(1, 3, 840, 28))
PAID = Movement(1, 2, 840, 2500)
DEPOSITED = (Movement(99, 99, 840, -100), Movement(99, 1, 840, 100))
ENVELOPE = core.Envelope(
    (core.PostingId(HASH, 1),), (core.NewPosting(2, 840, 75, 1),), (core.AccountSnapshotId(2, HASH),)
)
ENVELOPE_FIELDS = {
    "consumes": [{"transfer": HEX, "index": 1}],
    "creates": [{"owner": "2", "asset": 840, "value": "75", "payer": "1"}],
    "account_snapshots": [{"account": "2", "snapshot_id": HEX}],
}


def message(command_type, **fields):
    return {"type": command_type, "command_id": "c"} | fields


def commit(*movements, **fields):
    return message("commit", movements=list(movements), **fields)


def account(**fields):
    return message("create_account", account={"id": "1", "policy": "no_overdraft"} | fields)


def book(**fields):
    return message("create_book", book={"id": "7", "name": "fx"} | fields)


def envelope(**fields):
    return message("commit_envelope", envelope=ENVELOPE_FIELDS | fields)


def record(fields):
    return fields if fields is None or isinstance(fields, bytes) else json.dumps(fields).encode()


# A name, then the message, its meaning and its key.
EXAMPLES = {
    "account": (account(), core.CreateAccount("c", core.Account(1)), b"1"),
    "capped account": (
        account(id="-2", policy="capped_overdraft", floor="-5000", flags=256, book="7"),
        core.CreateAccount(
            "c", core.Account(-2, core.AccountPolicy.capped_overdraft(-5000), flags=256, book=7)
        ),
        b"-2",
    ),
    "account with nulls": (
        account(flags=None, book=None, user_data=None, metadata=None),
        core.CreateAccount("c", core.Account(1)),
        b"1",
    ),
    "book": (
        book(allowed_assets=[840], allowed_flags=256, allowed_accounts=["1"]),
        core.CreateBook("c", core.Book(7, "fx", core.BookPolicy([840], 256, [1]))),
        None,
    ),
    "pay": (commit(PAY), core.Commit("c", Transfer((PAID,))), b"1"),
    "numbers spelled the other way": (
        commit(PAY | {"from": 1, "to": "002", "asset": "840", "amount": 2500}),
        core.Commit("c", Transfer((PAID,))),
        b"1",
    ),
    "deposit": (commit(DEPOSIT, PAY), core.Commit("c", Transfer((*DEPOSITED, PAID))), b"1"),
    "withdraw": (commit(WITHDRAW), core.Commit("c", Transfer((Movement(2, 99, 840, 5),))), b"2"),
    "movement": (
        commit(PAY | {"kind": "movement", "amount": "-3"}),
        core.Commit("c", Transfer((Movement(1, 2, 840, -3),))),
        b"1",
    ),
    "no movements": (commit(), core.Commit("c", Transfer()), None),
    "attachments": (
        commit(
            PAY,
            book="7",
            user_data={"d128": "1", "d32": None},
            metadata={"\0": "é\0", "": {"base64": "/w=="}},
        ),
        core.Commit("c", Transfer((PAID,), 7, core.UserData(1), {"\0": b"\xc3\xa9\0", "": b"\xff"})),
        b"1",
    ),
    "envelope": (envelope(), core.CommitEnvelope("c", ENVELOPE), b"1"),
    "envelope without an id": (
        {"type": "commit_envelope", "envelope": ENVELOPE_FIELDS},
        core.CommitEnvelope(ENVELOPE.id.hex(), ENVELOPE),
        b"1",
    ),
    "envelope without a payer": (
        envelope(consumes=[], creates=[{"owner": "2", "asset": 1, "value": "0"}], account_snapshots=None),
        core.CommitEnvelope("c", core.Envelope(creates=(core.NewPosting(2, 1, 0),))),
        b"2",
    ),
    "reverse": (message("reverse", transfer_id=HEX.upper()), core.Reverse("c", HASH), None),
    "refund": (
        message("reverse", transfer_id=HEX, mode="value"),
        core.Reverse("c", HASH, core.ReverseMode.VALUE),
        None,
    ),
    "consolidate": (message("consolidate", account="2", asset=840), core.Consolidate("c", 2, 840), b"2"),
    "freeze": (message("freeze", account="0"), core.Freeze("c", 0), b"0"),
    "unfreeze": (message("unfreeze", account="1"), core.Unfreeze("c", 1), b"1"),
    "close": (message("close", account="1"), core.Close("c", 1), b"1"),
    "split": (commit(SPLIT), core.Commit("c", Transfer(SHARED)), b"1"),
    "split as a step": (message("saga", steps=[SPLIT]), core.RunSaga("c", (Transfer(SHARED),)), b"1"),
    "hold": (
        message("hold", movements=[WITHDRAW, SPLIT], expires_in_s=60, book="7"),
        core.PlaceHold(
            "c", Transfer((Movement(2, 99, 840, 5), *SHARED[:2], Movement(1, 5, 840, 0), SHARED[2]), 7), 60
        ),
        b"2",
    ),
    "capture": (message("capture", hold="h"), core.Capture("c", "h"), None),
    "final capture": (
        message("capture", hold="h", account="0", amounts=["5", 0], final=True, metadata={"a": "b"}),
        core.Capture("c", "h", amounts=(5, 0), final=True, account=0, metadata={"a": b"b"}),
        b"0",
    ),
    "adjust_hold": (
        message("adjust_hold", hold="h", account="1", amount="6000", expires_in_s=3600),
        core.AdjustHold("c", "h", 6000, expires_in_s=3600, account=1),
        b"1",
    ),
    "void": (message("void", hold="h", account="1"), core.Void("c", "h", account=1), b"1"),
    "refund of a command": (
        message("refund", of="o", amount="333"),
        core.Refund("c", of="o", amount=333),
        None,
    ),
    "refund of a transfer": (message("refund", transfer_id=HEX), core.Refund("c", transfer_id=HASH), None),
    "sweep": (
        message("sweep", to="9", asset=840, keep="500", max="0", **{"from": "2"}),
        core.Sweep("c", 2, 9, 840, keep=500, max=0),
        b"2",
    ),
    "sweep out": (
        message("sweep", external="0", asset=840, **{"from": "2"}),
        core.Sweep("c", 2, 0, 840),
        b"2",
    ),
    "by name, and dated": (
        commit(PAY | {"from": "a:b", "asset": "USD"}, effective_at="1970-01-01T01:00:00.0019+01:00"),
        core.Commit("c", Transfer((Movement("a:b", 2, "USD", 2500),)), 1),
        b"a:b",
    ),
    "account with only a name": (
        message("create_account", account={"name": "a:b", "policy": "no_overdraft"}),
        core.CreateAccount("c", core.Account(name="a:b")),
        b"a:b",
    ),
    "account with an id and a name": (
        message("create_account", account={"id": 5, "name": "a:b", "policy": "no_overdraft"}),
        core.CreateAccount("c", core.Account(5, name="a:b")),
        b"5",
    ),
    "book by names": (
        message(
            "create_book",
            book={"id": 1, "name": "b", "allowed_assets": ["USD", 1], "allowed_accounts": ["a", 2]},
        ),
        core.CreateBook("c", core.Book(1, "b", core.BookPolicy(["USD", 1], 0, ["a", 2]))),
        None,
    ),
    "dated capture": (
        message("capture", hold="h", account="a", effective_at="1970-01-01T00:00:00Z"),
        core.Capture("c", "h", account="a", effective_at=0),
        b"a",
    ),
    "dated refund": (
        message("refund", of="o", effective_at="1970-01-01T00:00:00Z"),
        core.Refund("c", of="o", effective_at=0),
        None,
    ),
    "dated sweep": (
        message("sweep", external="b", asset="USD", effective_at="1970-01-01T00:00:00Z", **{"from": "a"}),
        core.Sweep("c", "a", "b", "USD", effective_at=0),
        b"a",
    ),
    "create_asset": (
        message("create_asset", asset={"id": 840, "code": "USD", "decimals": 2}),
        core.CreateAsset("c", core.Asset(840, "USD", 2)),
        None,
    ),
    "describe_asset": (message("describe_asset", asset="USD"), core.DescribeAsset("c", "USD"), None),
    "close_period": (
        message("close_period", before="1970-01-02T00:00:00Z"),
        core.ClosePeriod("c", 86_400_000),
        None,
    ),
    "set_floor": (message("set_floor", account="1", floor="-9000"), core.SetFloor("c", 1, -9000), b"1"),
    "saga": (
        message("saga", steps=[DEPOSIT, PAY]),
        core.RunSaga("c", (Transfer(DEPOSITED), Transfer((PAID,)))),
        b"1",
    ),
}
