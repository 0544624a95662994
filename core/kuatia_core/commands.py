"""What a ledger can be asked to do, and what comes of it."""

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple, TypeAlias

from kuatia_core.accounts import Account
from kuatia_core.books import Book
from kuatia_core.envelopes import Envelope
from kuatia_core.errors import Rejection
from kuatia_core.ids import AccountId, AssetId, EnvelopeId
from kuatia_core.transfers import Transfer


class ReverseMode(StrEnum):
    """`EXACT` spends the very postings that a transfer made; `VALUE` pays its net changes back."""

    EXACT = "exact"
    VALUE = "value"


@dataclass(frozen=True, slots=True)
class CreateAccount:
    """Store version 1 of an account."""

    command_id: str
    account: Account


@dataclass(frozen=True, slots=True)
class CreateBook:
    """Store a book."""

    command_id: str
    book: Book


@dataclass(frozen=True, slots=True)
class Commit:
    """Resolve a transfer and commit it."""

    command_id: str
    transfer: Transfer


@dataclass(frozen=True, slots=True)
class CommitEnvelope:
    """Commit an envelope as it is, but pinned if it has no snapshots."""

    command_id: str
    envelope: Envelope


@dataclass(frozen=True, slots=True)
class Reverse:
    """Undo a transfer, once."""

    command_id: str
    transfer_id: EnvelopeId
    mode: ReverseMode = ReverseMode.EXACT


@dataclass(frozen=True, slots=True)
class Consolidate:
    """Merge an account's live postings of one asset."""

    command_id: str
    account: AccountId
    asset: AssetId


@dataclass(frozen=True, slots=True)
class Freeze:
    """Keep an account out of all transfers."""

    command_id: str
    account: AccountId


@dataclass(frozen=True, slots=True)
class Unfreeze:
    """Let a frozen account take part again."""

    command_id: str
    account: AccountId


@dataclass(frozen=True, slots=True)
class Close:
    """Retire an empty account for good."""

    command_id: str
    account: AccountId


@dataclass(frozen=True, slots=True)
class RunSaga:
    """Commit transfers one after another; if one is rejected, reverse the earlier ones."""

    command_id: str
    steps: tuple[Transfer, ...]


Command: TypeAlias = (
    CreateAccount
    | CreateBook
    | Commit
    | CommitEnvelope
    | Reverse
    | Consolidate
    | Freeze
    | Unfreeze
    | Close
    | RunSaga
)


class Outcome(NamedTuple):
    """What came of a command. It is committed unless it has an `error`."""

    command_id: str
    transfer_id: EnvelopeId | None = None
    error: Rejection | None = None
    duplicate: bool = False
    transfer_ids: tuple[EnvelopeId, ...] | None = None
    """Of a saga: its transfers, or after `compensation_failed` those that still stand."""
