"""The ledger's log: one event for each transfer, each account version and each change of a hold."""

from enum import StrEnum
from typing import NamedTuple

from kuatia_core.ids import AccountId, AssetId, EnvelopeId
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
