"""What the planner asks a store for, and what it gets."""

from dataclasses import dataclass, field
from functools import singledispatch
from typing import Final

from kuatia_core.accounts import Account, AccountHead
from kuatia_core.assets import Asset
from kuatia_core.attachments import Metadata
from kuatia_core.books import Book
from kuatia_core.envelopes import Envelope
from kuatia_core.holds import Hold
from kuatia_core.ids import AccountId, AssetId, AssetRef, BookId, EnvelopeId, Holding, PostingId
from kuatia_core.money import Cent
from kuatia_core.planning.writes import StoredOutcome, StoredRefund
from kuatia_core.postings import Posting
from kuatia_core.rules import Rules
from kuatia_core.transfers import Transfer

BULK_BYTES_MAX: Final = 2 * 1024 * 1024
"""How much a batch may load of books, transfers, whole accounts and holds."""


@dataclass(slots=True)
class Needs:
    """One read. The dicts of `None` are sets that keep their order."""

    outcomes: set[str] = field(default_factory=set)
    accounts: set[AccountId] = field(default_factory=set)
    """Only their heads."""
    balances: set[Holding] = field(default_factory=set)
    """With what is held of each."""
    postings: set[PostingId] = field(default_factory=set)
    largest: dict[Holding, int] = field(default_factory=dict)
    """How many of each balance's live postings, largest first."""
    samples: dict[AccountId, int] = field(default_factory=dict)
    """How many of each account's live postings, of any asset and in any order."""
    open_holds: dict[AccountId, int] = field(default_factory=dict)
    """How many of the open holds that each account is party to."""
    assets: set[AccountId] = field(default_factory=set)
    """The accounts of which to list every asset that has a balance."""
    refunds: set[EnvelopeId] = field(default_factory=set)
    """The latest refund of each transfer."""

    names: set[str] = field(default_factory=set)
    """The id of the account that has each."""

    registered: set[AssetRef] = field(default_factory=set)
    """The asset that has each id or code."""

    rules: bool = False

    # A one-line command can name a large one of these. Of each kind, a store gives the first, and then
    # more only while they stay under `bulk_bytes`.
    books: dict[BookId, None] = field(default_factory=dict)
    transfers: dict[EnvelopeId, None] = field(default_factory=dict)
    whole_accounts: dict[AccountId, None] = field(default_factory=dict)
    holds: dict[str, None] = field(default_factory=dict)
    bulk_bytes: int = 0

    debits: list[tuple[Holding, Cent]] = field(default_factory=list)
    """What is likely to be paid. The planner turns these into `largest`; a store ignores them."""
    promised: dict[str, Transfer] = field(default_factory=dict)
    """What earlier commands of the batch are likely to hold, by id, so that a later one can read for it."""

    @property
    def is_bulky(self) -> bool:
        return bool(self.books or self.transfers or self.whole_accounts or self.holds)

    def __bool__(self) -> bool:
        by_key = self.outcomes or self.accounts or self.balances or self.postings or self.refunds
        by_account = self.largest or self.samples or self.open_holds or self.assets
        return bool(by_key or by_account or self.names or self.registered or self.rules or self.is_bulky)


@dataclass(slots=True)
class Found:
    """The answer to `Needs`. What does not exist is left out."""

    outcomes: dict[str, StoredOutcome] = field(default_factory=dict)
    accounts: dict[AccountId, AccountHead] = field(default_factory=dict)
    balances: dict[Holding, Cent] = field(default_factory=dict)
    postings: dict[PostingId, Posting] = field(default_factory=dict)
    largest: dict[Holding, list[Posting]] = field(default_factory=dict)
    samples: dict[AccountId, list[Posting]] = field(default_factory=dict)
    held: dict[Holding, Cent] = field(default_factory=dict)
    open_holds: dict[AccountId, list[str]] = field(default_factory=dict)
    assets: dict[AccountId, list[AssetId]] = field(default_factory=dict)
    refunds: dict[EnvelopeId, StoredRefund] = field(default_factory=dict)

    names: dict[str, AccountId] = field(default_factory=dict)
    registered: list[Asset] = field(default_factory=list)
    rules: Rules | None = None

    # Here `None` means that it does not exist, and what is left out did not fit.
    books: dict[BookId, Book | None] = field(default_factory=dict)
    transfers: dict[EnvelopeId, Envelope | None] = field(default_factory=dict)
    whole_accounts: dict[AccountId, Account | None] = field(default_factory=dict)
    holds: dict[str, Hold | None] = field(default_factory=dict)


@singledispatch
def bulk_of(value: Book | Envelope | Account | Hold | None) -> int:
    """Roughly how many bytes it takes to store."""
    return 0


@bulk_of.register
def _(book: Book) -> int:
    return 8 * (len(book.policy.allowed_accounts) + len(book.policy.allowed_assets))


@bulk_of.register
def _(envelope: Envelope) -> int:
    parts = len(envelope.consumes) + len(envelope.creates) + len(envelope.account_snapshots)
    return 40 * parts + _bulk_of_metadata(envelope.metadata)


@bulk_of.register
def _(account: Account) -> int:
    return _bulk_of_metadata(account.metadata)


@bulk_of.register
def _(hold: Hold) -> int:
    return 40 * len(hold.remaining) + _bulk_of_metadata(hold.transfer.metadata)


def _bulk_of_metadata(metadata: Metadata) -> int:
    return 8 * len(metadata) + sum(map(len, metadata)) + sum(map(len, metadata.values()))
