"""What stores take and give, beside the types of the core."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple, TypeAlias

from kuatia_core import (
    AccountId,
    AssetId,
    BookId,
    Cent,
    Envelope,
    EnvelopeId,
    InvariantBroken,
    LedgerError,
    NotFound,
    PostingId,
    PostingStatus,
    ReservationId,
)
from kuatia_core.planning.requests import Request
from kuatia_core.planning.writes import Writes

Fence: TypeAlias = Mapping[int, int]
"""For each partition, the epoch under which a worker claimed it."""


class WiringError(LedgerError):
    """The code, the database and the topics do not belong together. Trying again will not help."""


class NoOutcome(NotFound):
    code = "command_not_found"

    def __init__(self, command_id: str) -> None:
        super().__init__(
            f"command {command_id!r} has no outcome: it is on its way, was invalid, or was never sent"
        )


class ValueRefused(InvariantBroken):
    """The store would not take a value. Unlike other broken invariants, it may be one command's doing."""


@dataclass(frozen=True, slots=True)
class TransferRecord:
    """A committed transfer. `timestamp` is Unix milliseconds."""

    transfer_id: EnvelopeId
    envelope: Envelope
    timestamp: int


@dataclass(frozen=True, slots=True)
class HistoryEntry:
    """What one transfer added to an account's balance in one asset, and the balance after it."""

    transfer: TransferRecord
    asset: AssetId
    amount: Cent
    balance: Cent


@dataclass(frozen=True, slots=True, kw_only=True)
class Query:
    """A page of rows. Each row comes with a position, which is the `after` of the next page."""

    after: int | None = None
    limit: int = 100


@dataclass(frozen=True, slots=True, kw_only=True)
class PostingQuery(Query):
    """An account's postings, oldest first."""

    account: AccountId
    asset: AssetId | None = None
    status: PostingStatus | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class TransferQuery(Query):
    """Transfers, oldest first, from `since` up to but not including `until`, in Unix milliseconds."""

    account: AccountId | None = None
    since: int | None = None
    until: int | None = None
    book: BookId | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class HistoryQuery(Query):
    """An account's entries, by transfer and then by asset."""

    account: AccountId
    asset: AssetId | None = None
    newest_first: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class HoldQuery(Query):
    """The open holds that an account is party to, oldest first."""

    account: AccountId


class SagaPhase(StrEnum):
    """`RESERVING` may still be rejected. `FINALIZING` is past the point of no return."""

    RESERVING = "reserving"
    FINALIZING = "finalizing"


@dataclass(frozen=True, slots=True)
class PendingSaga:
    """The write-ahead record of one batch: enough for anyone to finish it."""

    reservation: ReservationId
    phase: SagaPhase = SagaPhase.RESERVING
    requests: tuple[Request, ...] = ()
    transfer_ids: tuple[EnvelopeId | None, ...] = ()
    """The envelope that each decided request was resolved to."""
    reserved: tuple[PostingId, ...] = ()
    """Every posting that the saga may hold."""
    fence: Fence = field(default_factory=dict)
    revision: int = 0
    """How often recovery has set these commands aside, because the first of them is stuck."""
    writes: Writes | None = None
    """What to roll forward, once the saga is `FINALIZING`."""
    expired: bool = field(default=False, compare=False)
    """Whether its lease had run out when it was read, or its owner was seen to be gone."""

    @property
    def command_ids(self) -> list[str]:
        return [request.action.command_id for request in self.requests]


class SagaHead(NamedTuple):
    """The part of a `PendingSaga` that is cheap to read."""

    reservation: ReservationId
    phase: SagaPhase
    revision: int
    fence: Fence
    expired: bool


@dataclass(frozen=True, slots=True)
class PartitionClaim:
    """Who claimed a partition last. `claimed_at` is Unix milliseconds."""

    partition: int
    epoch: int
    worker: str
    claimed_at: int


@dataclass(frozen=True, slots=True)
class StuckCommand:
    """A command that fails whenever it is tried. `since` is Unix milliseconds.

    `partition` and `offset` say where it waits, unless it was found in a pending batch.
    """

    command_id: str
    cause: str
    partition: int | None = None
    offset: int | None = None
    since: int = 0
