"""The shapes of the answers, for the OpenAPI document.

`answers/json_forms.py` makes the answers, and nothing checks them as they leave. Tests hold them to these.
"""

from typing import Annotated, Literal, NotRequired

from pydantic import Field, WithJsonSchema
from typing_extensions import TypedDict  # pydantic cannot read that of Python 3.11

from kuatia_core import HoldStatus, PolicyKind, PostingStatus
from kuatia_topics.assets import RegisteredAsset
from kuatia_topics.events import EventMessage, EventUserData
from kuatia_topics.receipts import ReceiptError
from kuatia_topics.references import AccountName, Time
from kuatia_topics.values import U16, U32, Count, Hash, Id, Name

_DIGITS = WithJsonSchema({"type": "string", "pattern": "^-?[0-9]+$"})

Amount = Annotated[str, _DIGITS, Field(description="Minor units, such as cents.")]
UnixMs = Annotated[int, Field(description="Unix milliseconds.")]
NextCursor = Annotated[
    str | None, Field(description="Pass it as `cursor` for the next page. It is null after the last.")
]


class Base64(TypedDict):
    """A value that is not UTF-8."""

    base64: str


class Attachments(TypedDict):
    book: Id
    user_data: EventUserData
    metadata: dict[str, str | Base64]


class NamedAccount(TypedDict):
    """An account's id, and its name if it has one."""

    account: Id
    name: NotRequired[AccountName]


class Balance(NamedAccount):
    """`available` is the balance less what open holds have set aside."""

    asset: U32
    balance: Amount
    held: Amount
    available: Amount


class PastBalance(NamedAccount):
    """Holds have no effective time, so nothing is said of them."""

    asset: U32
    balance: Amount
    at: Time | None
    known_at: Count | None


class Account(Attachments):
    """One version of an account."""

    id: Id
    name: NotRequired[AccountName]
    version: Count
    policy: PolicyKind
    floor: Amount | None
    flags: U32
    frozen: bool
    closed: bool
    snapshot_id: Hash


class AccountDetails(Account):
    """The current version, with the balances and all versions, oldest first."""

    balances: list[Balance]
    versions: list[Account]


class TransferFacts(Attachments):
    transfer_id: Hash
    seq: Count
    timestamp: UnixMs
    effective_at: Time
    command_id: Name | None
    reverses: NotRequired[Hash]
    refunds: NotRequired[Hash]
    hold: NotRequired[Name]


class HistoryEntry(TransferFacts):
    """What a transfer added to a balance, and the balance after it, in the order of recording."""

    asset: U32
    amount: Amount
    balance: Amount


class StatementLine(TransferFacts):
    """What a transfer added to a balance, and the balance after it, in the order of effective time."""

    counterparties: list[NamedAccount]
    amount: Amount
    balance: Amount


class Statement(NamedAccount):
    """One page of lines. `opening` and `closing` are of the whole period, which ends before `until`."""

    asset: U32
    since: Time | None
    until: Time | None
    known_at: Count
    opening: Amount
    closing: Amount
    lines: list[StatementLine]
    next_cursor: NextCursor


class Delta(NamedAccount):
    """What a transfer added to one balance."""

    asset: U32
    amount: Amount


class Transfer(TransferFacts):
    deltas: list[Delta]


class PostingId(TypedDict):
    """The transfer that made a posting, and the posting's place in it."""

    transfer: Hash
    index: U16


class OwnedValue(TypedDict):
    owner: Id
    owner_name: NotRequired[AccountName]
    asset: U32
    value: Amount


class Posting(OwnedValue):
    id: PostingId
    status: PostingStatus
    reservation: Id | None


class NewPosting(OwnedValue):
    payer: Id | None
    payer_name: NotRequired[AccountName]


class AccountSnapshot(NamedAccount):
    snapshot_id: Hash


class Envelope(Attachments):
    """The postings that a transfer spent and made. The transfer's id is its hash."""

    consumes: list[PostingId]
    creates: list[NewPosting]
    account_snapshots: list[AccountSnapshot]


class TransferDetails(Transfer):
    reversed_by: Hash | None
    refunded_by: list[Hash]
    envelope: Envelope


HoldLeg = TypedDict(  # `from` cannot name a field of a class
    "HoldLeg",
    {
        "from": Id,
        "from_name": NotRequired[AccountName],
        "to": Id,
        "to_name": NotRequired[AccountName],
        "asset": U32,
        "placed": Amount,
        "captured": Amount,
        "remaining": Amount,
    },
)


class Hold(NamedAccount, Attachments):
    """`account` is its first payer."""

    hold: Name
    status: HoldStatus
    expires_at: UnixMs | None
    legs: list[HoldLeg]


class Outcome(TypedDict):
    """A receipt, without the fields that speak of a Kafka record."""

    command_id: Name
    status: Literal["committed", "rejected"]
    transfer_id: NotRequired[Hash]
    transfer_ids: NotRequired[list[Hash]]
    amount: NotRequired[Amount]
    error: NotRequired[ReceiptError]
    account: NotRequired[Id]
    name: NotRequired[AccountName]
    asset: NotRequired[RegisteredAsset]


class AssetTotal(TypedDict):
    asset: U32
    balance: Amount


class TotalsLine(TypedDict):
    """The sum over a name and all below it. `name` is null for the accounts that have none."""

    name: str | None
    balances: list[AssetTotal]


class Totals(TypedDict):
    under: str | None
    at: Time | None
    known_at: Count
    total: list[AssetTotal]
    lines: list[TotalsLine]


class Book(TypedDict):
    """An empty list restricts nothing."""

    id: Id
    name: str
    allowed_assets: list[U32]
    allowed_flags: U32
    allowed_accounts: list[Id]
    allowed_account_names: NotRequired[dict[str, AccountName]]


class Paged(TypedDict):
    next_cursor: NextCursor


class AccountPage(Paged):
    items: list[Account]


class BalancePage(Paged):
    items: list[Balance]


class HistoryPage(Paged):
    items: list[HistoryEntry]


class HoldPage(Paged):
    items: list[Hold]


class PostingPage(Paged):
    items: list[Posting]


class TransferPage(Paged):
    items: list[Transfer]


class EventPage(Paged):
    items: list[EventMessage]


class AssetPage(Paged):
    items: list[RegisteredAsset]


class BookPage(Paged):
    items: list[Book]


SignedNote = Annotated[str, Field(description="The text of a signed checkpoint.")]


class Proof(TypedDict):
    """That a leaf is in the tree which a checkpoint signs."""

    checkpoint: SignedNote
    index: Annotated[int, Field(description="The leaf's place, from 0.")]
    leaf: Annotated[str, Field(description="In base64.")]
    path: Annotated[list[str], Field(description="Hashes in base64, from the leaf up.")]


class ConsistencyProof(TypedDict):
    """That the tree which a checkpoint signs begins with an older tree."""

    checkpoint: SignedNote
    old_size: int
    path: Annotated[list[str], Field(description="Hashes in base64, as RFC 9162 orders them.")]
