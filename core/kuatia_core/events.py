"""The ledger's log: one event for each transfer and for each account version."""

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


class Delta(NamedTuple):
    """A transfer's net effect on one balance."""

    account: AccountId
    asset: AssetId
    amount: Cent


class NewEvent(NamedTuple):
    """An event that has no number yet: of a transfer, or of one version of an account."""

    type: EventType
    transfer_id: EnvelopeId | None = None
    deltas: tuple[Delta, ...] = ()
    account: AccountId | None = None
    version: int | None = None


class LedgerEvent(NamedTuple):
    """An event in the log. `seq` starts at 1 and has no gaps; `timestamp` is Unix milliseconds."""

    seq: int
    timestamp: int
    type: EventType
    transfer_id: EnvelopeId | None = None
    deltas: tuple[Delta, ...] = ()
    account: AccountId | None = None
    version: int | None = None
