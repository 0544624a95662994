"""What reading by effective time asks of a store, beside the six protocols. It may do without."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, cast

from kuatia_core import AccountId, AssetId, Cent, EnvelopeId, LedgerEvent
from kuatia_core.attachments import NO_METADATA, Metadata
from kuatia_core.ids import Holding
from kuatia_stream.store.protocols import Store
from kuatia_stream.store.records import WiringError

BUCKET_SHIFTS = (0, 8, 16, 24, 32)
"""Both stores sum dated amounts by `effective_at >> shift`, so that a balance adds up few numbers."""


class Step(NamedTuple):
    """An event's place in the order of effective time."""

    effective_at: int
    seq: int
    amount: Cent = 0
    """What it added to the balance, if the query names one."""


@dataclass(frozen=True, slots=True, kw_only=True)
class StepQuery:
    """Events up to `known_at` that take effect before `until`, and after `after`: a time and a seq."""

    account: AccountId | None = None
    """Only transfers that touch this account."""
    asset: AssetId | None = None
    """With `account`: only those that touch this balance."""
    after: tuple[int, int]
    until: int
    known_at: int
    limit: int


class Opening(NamedTuple):
    """An account, and the event that opened it. `seq` is `None` while that event is being written."""

    account: AccountId
    name: str | None
    seq: int | None


class TimelineStore(Protocol):
    """The ledger by effective time. `known_at` is the last event that counts, and is in the log."""

    async def get_balances_at(self, wanted: Sequence[tuple[Holding, int]], known_at: int) -> list[Cent]:
        """For each holding and time, in order, the sum of what was effective at or before that time."""

    async def query_steps(self, query: StepQuery) -> list[Step]:
        """In order. Without an account, events of every type are among them."""

    async def get_transfer_events_at(
        self, seqs: Sequence[int], limit: int, metadata: Metadata = NO_METADATA
    ) -> list[LedgerEvent]:
        """The first `limit` of these events, in the order asked, that are transfers with this metadata."""

    async def get_transfer_events(self, ids: Collection[EnvelopeId]) -> list[LedgerEvent]:
        """Of those that exist."""

    async def list_refund_ids(self, transfer_id: EnvelopeId) -> list[EnvelopeId]:
        """Oldest first."""

    async def list_openings(self, under: str | None, after: Opening | None, limit: int) -> list[Opening]:
        """All accounts by id, or else by name the one named `under` and those below it."""

    async def list_holdings(self, accounts: Collection[AccountId], known_at: int) -> list[Holding]:
        """The balances of these accounts that a transfer had touched."""


def has_metadata(event: LedgerEvent, metadata: Metadata) -> bool:
    return metadata.items() <= event.metadata.items()


def timeline_of(store: Store) -> TimelineStore:
    if not hasattr(store, "query_steps"):
        raise WiringError(f"{type(store).__name__} cannot be read by effective time: it is no TimelineStore")
    return cast("TimelineStore", store)
