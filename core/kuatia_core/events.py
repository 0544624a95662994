"""The ledger's log: an event for each transfer, account version, change of a hold, asset and closing."""

from enum import StrEnum
from typing import NamedTuple

from kuatia_core.accounts import PolicyKind
from kuatia_core.assets import Asset
from kuatia_core.attachments import NO_METADATA, NO_USER_DATA, Metadata, UserData
from kuatia_core.ids import DEFAULT_BOOK, AccountId, AssetId, BookId, EnvelopeId
from kuatia_core.money import Cent


class EventType(StrEnum):
    """What an event reports."""

    TRANSFER_COMMITTED = "transfer_committed"
    ACCOUNT_CREATED = "account_created"
    ACCOUNT_FROZEN = "account_frozen"
    ACCOUNT_UNFROZEN = "account_unfrozen"
    ACCOUNT_CLOSED = "account_closed"
    ACCOUNT_UPDATED = "account_updated"
    HOLD_PLACED = "hold_placed"
    HOLD_ADJUSTED = "hold_adjusted"
    HOLD_VOIDED = "hold_voided"
    HOLD_EXPIRED = "hold_expired"
    ASSET_CREATED = "asset_created"
    PERIOD_CLOSED = "period_closed"


class Delta(NamedTuple):
    """An event's net effect on one balance, or on what is held of it."""

    account: AccountId
    asset: AssetId
    amount: Cent


class NewEvent(NamedTuple):
    """An event that has no number yet. Its fields are those of `LedgerEvent`."""

    type: EventType
    transfer_id: EnvelopeId | None = None
    deltas: tuple[Delta, ...] = ()
    account: AccountId | None = None
    version: int | None = None
    hold: str | None = None
    held_deltas: tuple[Delta, ...] = ()
    hold_version: int | None = None
    command_id: str | None = None
    dated_at: int | None = None
    book: BookId = DEFAULT_BOOK
    user_data: UserData = NO_USER_DATA
    metadata: Metadata = NO_METADATA
    reverses: EnvelopeId | None = None
    refunds: EnvelopeId | None = None
    name: str | None = None
    policy: PolicyKind | None = None
    asset: Asset | None = None
    closed_before: int | None = None

    @property
    def subject(self) -> object:
        """What it reports. The log has one event for each subject."""
        about = self.account, self.version, self.hold, self.hold_version, self.asset, self.closed_before
        return self.transfer_id or about


class LedgerEvent(NamedTuple):
    """An event in the log. `seq` starts at 1 and has no gaps; `timestamp` is Unix milliseconds."""

    seq: int
    timestamp: int
    type: EventType
    transfer_id: EnvelopeId | None = None
    deltas: tuple[Delta, ...] = ()
    account: AccountId | None = None
    version: int | None = None
    """Of the account. A hold's event has its first payer as `account`, and no version."""
    hold: str | None = None
    """Of a hold's events, and of a capture's transfer."""
    held_deltas: tuple[Delta, ...] = ()
    hold_version: int | None = None
    command_id: str | None = None
    """The command that made it. An expiry has none."""

    dated_at: int | None = None
    """The effective time that its command gave, if any. Most readers want `effective_at`."""

    book: BookId = DEFAULT_BOOK
    user_data: UserData = NO_USER_DATA
    metadata: Metadata = NO_METADATA
    """Of a transfer: the user's entries, without the ledger's."""

    reverses: EnvelopeId | None = None
    refunds: EnvelopeId | None = None
    name: str | None = None
    """Of an account's event, like `policy`."""

    policy: PolicyKind | None = None
    asset: Asset | None = None
    """Of `ASSET_CREATED`."""

    closed_before: int | None = None
    """Of `PERIOD_CLOSED`."""

    @property
    def effective_at(self) -> int:
        """When it counts in the books, in Unix milliseconds."""
        return self.timestamp if self.dated_at is None else self.dated_at
