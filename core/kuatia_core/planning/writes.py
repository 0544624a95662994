"""The rows that a batch adds to the ledger."""

from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

from kuatia_core.accounts import Account
from kuatia_core.assets import Asset
from kuatia_core.books import Book
from kuatia_core.errors import Rejection, step_error_from_json
from kuatia_core.events import Delta, NewEvent
from kuatia_core.holds import Hold
from kuatia_core.ids import BookId, EnvelopeId, PostingId
from kuatia_core.money import Cent
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.keys import SEPARATOR
from kuatia_core.postings import Posting


class NewTransfer(NamedTuple):
    """A validated envelope, ready to store, and what it does to balances."""

    transfer_id: EnvelopeId
    canonical_bytes: bytes
    book: BookId
    deltas: tuple[Delta, ...]


class StoredOutcome(NamedTuple):
    """What came of the request with this key. It is written once and never changes."""

    key: str
    fingerprint: bytes
    transfer_id: EnvelopeId | None = None
    transfer_ids: tuple[EnvelopeId, ...] | None = None
    error: dict[str, Any] | None = None
    running: bool = False
    """Set on a saga command's own key, which only binds the id. Its result is that of its step `end`."""
    amount: Cent | None = None
    subject: dict[str, Any] | None = None
    """The named account or the asset that the outcome tells of, as `subject_of` writes it."""

    def answer(self, command_id: str, *, duplicate: bool) -> Outcome:
        read = step_error_from_json if SEPARATOR in self.key else Rejection.from_json
        error = None if self.error is None else read(self.error)
        outcome = Outcome(command_id, self.transfer_id, error, duplicate, self.transfer_ids, self.amount)
        if self.subject is None:
            return outcome
        if "code" in self.subject:
            return outcome._replace(asset=Asset(**self.subject))
        return outcome._replace(account=self.subject["id"], name=self.subject["name"])


def subject_of(outcome: Outcome) -> dict[str, Any]:
    return asdict(outcome.asset) if outcome.asset else {"id": outcome.account, "name": outcome.name}


class HoldWrite(NamedTuple):
    """A hold as a batch leaves it."""

    hold: Hold
    stored_version: int
    """The version that it replaces, or zero."""
    expires_in_s: int | None
    """If set, the store counts a new deadline from now. Otherwise the stored deadline stays."""


class StoredRefund(NamedTuple):
    """The refund of a transfer that has this `number`, counted from 1."""

    transfer_id: EnvelopeId
    number: int
    refund_id: EnvelopeId
    remaining: tuple[Cent, ...]
    """What each balance that gained has still to return, in the order of the transfer's postings."""


@dataclass(slots=True)
class Writes:
    """Everything that finalizing does, each list in the order of the commands."""

    inputs: list[PostingId] = field(default_factory=list)
    """Stored postings to spend."""
    postings: list[Posting] = field(default_factory=list)
    """New postings. One that a later command of the batch spends is `INACTIVE` from the start."""
    transfers: list[NewTransfer] = field(default_factory=list)
    accounts: list[Account] = field(default_factory=list)
    books: list[Book] = field(default_factory=list)
    outcomes: list[StoredOutcome] = field(default_factory=list)
    events: list[NewEvent] = field(default_factory=list)
    holds: dict[str, HoldWrite] = field(default_factory=dict)
    refunds: list[StoredRefund] = field(default_factory=list)
    assets: list[Asset] = field(default_factory=list)
    closed_before: int | None = None

    def __bool__(self) -> bool:
        return bool(self.outcomes or self.transfers or self.holds)
