"""Values to put in a store. A store decides nothing, so they need not make a valid ledger."""

from hashlib import sha256

from kuatia_core import (
    AdjustHold,
    Asset,
    Capture,
    ClosePeriod,
    CreateAsset,
    DescribeAsset,
    PlaceHold,
    Refund,
    SetFloor,
    Sweep,
    Void,
)
from kuatia_core.handlers.release import Expire
from kuatia_core.handlers.saga_parts import Binding, Undo, Verdict
from kuatia_core.planning.requests import Request
from kuatia_core.planning.writes import Writes
from kuatia_stream import (
    Account,
    AccountPolicy,
    AccountSnapshotId,
    Book,
    BookPolicy,
    Close,
    Commit,
    CommitEnvelope,
    Consolidate,
    CreateAccount,
    CreateBook,
    Delta,
    Envelope,
    EventType,
    Freeze,
    InsufficientFunds,
    NewEvent,
    NewPosting,
    PendingSaga,
    Posting,
    PostingId,
    PostingStatus,
    Reverse,
    ReverseMode,
    RunSaga,
    SagaPhase,
    TransferBuilder,
    Unfreeze,
    UserData,
)
from kuatia_stream.store import NewTransfer, StoredOutcome

ID_MIN, ID_MAX = -(2**63), 2**63 - 1
ASSET_MAX = 2**32 - 1
FULL_USER_DATA = UserData(2**128 - 1, 2**64 - 1, 2**32 - 1)
AWKWARD_METADATA = {"": b"", "nul\x00": b"\x00\xff", "ñ€😀": "ü".encode()}
NOW = 1_797_725_000_123


def hash_of(name):
    return sha256(str(name).encode()).digest()


def posting(name, value=10, *, owner=1, asset=840, index=0, status=PostingStatus.ACTIVE, reservation=None):
    return Posting(PostingId(hash_of(name), index), owner, asset, value, status, reservation)


def envelope_of(name, *deltas, book=0):
    return Envelope(
        (), tuple(NewPosting(*delta) for delta in deltas), book=book, metadata={"n": b"%a" % name}
    )


def transfer(name, *deltas, book=0):
    """A transfer that adds each (account, asset, amount)."""
    envelope = envelope_of(name, *deltas, book=book)
    return NewTransfer(envelope.id, envelope.canonical_bytes(), book, tuple(map(Delta._make, sorted(deltas))))


def event_of(stored):
    return NewEvent(EventType.TRANSFER_COMMITTED, stored.transfer_id, stored.deltas)


_ACCOUNT = Account(
    -2,
    AccountPolicy.capped_overdraft(-5000),
    flags=256,
    book=7,
    user_data=UserData(1, 2, 3),
    metadata={"k": b"v"},
)
_BOOK = Book(7, "fx €", BookPolicy([978, 840], 256, [2, -1]))
_PAYMENT = TransferBuilder().pay(1, -2, 840, 2500).book(7).user_data(UserData(1, 2, 3)).metadata({"k": "v"})
_DEPOSIT = TransferBuilder().deposit(1, 840, 100, 99)
_ENVELOPE = Envelope(
    (PostingId(b"\x11" * 32, 1),),
    (NewPosting(2, 840, 7500, 1), NewPosting(1, 840, -1)),
    (AccountSnapshotId(2, b"\x22" * 32),),
)
_REFUSAL = InsufficientFunds(1, 840, 7500, 9000)

# Stored bytes are pinned for these: add to them, and change none.
ACTIONS = {
    action.command_id: action
    for action in [
        CreateAccount("create_account", _ACCOUNT),
        CreateBook("create_book", _BOOK),
        Commit("commit", _PAYMENT.build()),
        CommitEnvelope("commit_envelope", _ENVELOPE),
        Reverse("reverse_exact", b"\x33" * 32),
        Reverse("reverse_value", b"\x33" * 32, ReverseMode.VALUE),
        Consolidate("consolidate", -2, 840),
        Freeze("freeze", -2),
        Unfreeze("unfreeze", -2),
        Close("close", -2),
        Binding("saga", (_DEPOSIT.build(), _PAYMENT.build())),
        Verdict("verdict_done", (b"\x44" * 32,)),
        Verdict("verdict_failed", error=_REFUSAL),
    ]
}
# Kinds that came with schema 2. They stand apart, since the pinned record holds all of `ACTIONS`.
LATER_ACTIONS = {
    "run_saga": RunSaga("run_saga", ACTIONS["saga"].steps),
    "undo": Undo("undo", 3, b"\x33" * 32),
    "hold": PlaceHold("hold", ACTIONS["saga"].steps[0], 60),
    "capture": Capture("capture", "é", 5, final=True, account=-2, metadata={"a": b"b"}),
    "adjust_hold": AdjustHold("adjust_hold", "é", amounts=(1, 0), expires_in_s=9),
    "void": Void("void", "é", account=0),
    "expire": Expire("expire", 1_798_000_000_000),
    "refund": Refund("refund", of="é", amount=2**100),
    "sweep": Sweep("sweep", 1, -2, 840, keep=3, max=4, book=7),
    "set_floor": SetFloor("set_floor", 1, -9),
    "create_asset": CreateAsset("create_asset", Asset(840, "USD", 2)),
    "describe_asset": DescribeAsset("describe_asset", "USD"),
    "close_period": ClosePeriod("close_period", 1_798_000_000_000),
    "named_account": CreateAccount("named_account", Account(name="a:b")),
    "by_name": Commit("by_name", TransferBuilder().deposit("a:b", "USD", 5, -2).build(), -1),
}


def reserving_saga():
    requests = (*map(Request.of, ACTIONS.values()), Request.of(ACTIONS["commit"], "3"))
    reserved = (PostingId(b"\x11" * 32, 1), PostingId(b"\x55" * 32, 65535))
    return PendingSaga(
        ID_MAX, SagaPhase.RESERVING, requests, (None, b"\x66" * 32), reserved, {0: 1, 11: 2**40}
    )


def finalizing_saga():
    made = transfer("made", (1, 840, -(2**63)), (-2, 840, 2**63 - 1), book=7)
    writes = Writes(
        inputs=[PostingId(b"\x11" * 32, 1)],
        postings=[posting("made", -5), posting("made", index=1, status=PostingStatus.INACTIVE)],
        transfers=[made],
        accounts=[_ACCOUNT],
        books=[_BOOK],
        outcomes=[
            StoredOutcome("commit", b"\x77" * 16, made.transfer_id),
            StoredOutcome("saga", b"\x77" * 16, running=True),
            StoredOutcome("saga\x1fend", b"\x77" * 16, None, (made.transfer_id,), _REFUSAL.to_json()),
        ],
        events=[event_of(made), NewEvent(EventType.ACCOUNT_CREATED, account=-2, version=1)],
    )
    requests = (Request.of(ACTIONS["commit"]),)
    return PendingSaga(
        ID_MIN, SagaPhase.FINALIZING, requests, (made.transfer_id,), tuple(writes.inputs), {}, 2, writes
    )
