"""What the ledger asks of a store.

A write reports how many rows it changed, and decides nothing: a row that does not meet its condition is
skipped. So each write can be repeated. A store that fails or is out of reach raises `Internal`.
"""

from collections.abc import Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from typing import Protocol, TypeVar

from kuatia_core import (
    Account,
    AccountId,
    AssetId,
    Book,
    BookId,
    Cent,
    EnvelopeId,
    LedgerEvent,
    MoneyRange,
    NewEvent,
    NotFound,
    Posting,
    PostingId,
    PostingStatus,
    ReservationId,
)
from kuatia_core.accounts import AccountHead
from kuatia_core.ids import Holding
from kuatia_core.planning.writes import NewTransfer, StoredOutcome
from kuatia_stream.store.records import (
    Fence,
    HistoryEntry,
    HistoryQuery,
    PendingSaga,
    PostingQuery,
    SagaHead,
    TransferQuery,
    TransferRecord,
)

_T = TypeVar("_T")
NO_LIMIT = (1 << 63) - 1


class AccountStore(Protocol):
    """Every version of every account."""

    async def get_accounts(self, ids: Collection[AccountId]) -> list[Account]:
        """The current versions of those that exist."""

    async def create_accounts(self, accounts: Sequence[Account]) -> int:
        """Store each account whose id and name are free."""

    async def append_account_version(self, account: Account) -> int:
        """Store this version if it is the one after the current one."""

    async def get_account_history(self, account: AccountId) -> list[Account]:
        """All versions, oldest first."""

    async def list_accounts(self, after: AccountId | None = None, limit: int = NO_LIMIT) -> list[Account]:
        """Current versions, by id."""

    async def get_account(self, account: AccountId) -> Account:
        """The current version. Raises `NotFound`."""
        return _only(await self.get_accounts([account]), f"account {account}")

    async def get_account_heads(self, ids: Collection[AccountId]) -> list[AccountHead]:
        """Like `get_accounts`. A store that can should leave the metadata unread."""
        return [*map(AccountHead.of, await self.get_accounts(ids))]

    async def create_account(self, account: Account) -> int:
        return await self.create_accounts([account])


class PostingStore(Protocol):
    """Postings, and the changes of status that `Transition` lists."""

    async def get_postings(self, ids: Collection[PostingId]) -> list[Posting]:
        """Those that exist, in the order asked."""

    async def query_postings(self, query: PostingQuery) -> list[tuple[int, Posting]]: ...

    async def get_largest_postings(self, limits: Mapping[Holding, int]) -> dict[Holding, list[Posting]]:
        """Up to so many live postings of each balance that has any: largest first, then oldest first."""

    async def get_occupied_accounts(self, ids: Collection[AccountId]) -> set[AccountId]:
        """Those that hold a live posting."""

    async def reserve_postings(self, ids: Collection[PostingId], reservation: ReservationId) -> int:
        """Make active postings pending under `reservation`."""

    async def release_postings(self, ids: Collection[PostingId], reservation: ReservationId) -> int:
        """Make postings that are pending under `reservation` active."""

    async def deactivate_postings(self, ids: Collection[PostingId], reservation: ReservationId | None) -> int:
        """Spend postings that are pending under `reservation` or, if it is `None`, that are active."""

    async def insert_postings(self, postings: Sequence[Posting]) -> int:
        """Store each posting whose id is free."""

    async def get_postings_by_account(
        self, account: AccountId, asset: AssetId | None = None, status: PostingStatus | None = None
    ) -> list[Posting]:
        """All that match, oldest first."""
        query = PostingQuery(account=account, asset=asset, status=status, limit=NO_LIMIT)
        return [posting for _, posting in await self.query_postings(query)]


class TransferStore(Protocol):
    """Transfers, and the balances and account histories that follow from them."""

    async def get_transfers(self, ids: Collection[EnvelopeId]) -> list[TransferRecord]:
        """Those that exist."""

    async def store_transfers(self, transfers: Sequence[NewTransfer], timestamp: int) -> int:
        """Store each transfer whose id is free, and move the balances by its deltas, as one change."""

    async def query_transfers(self, query: TransferQuery) -> list[tuple[int, TransferRecord]]:
        """With no account, the order is that of the log, so a transfer is listed once it has its event."""

    async def query_history(self, query: HistoryQuery) -> list[tuple[int, HistoryEntry]]: ...

    async def get_balances(self, holdings: Collection[Holding]) -> dict[Holding, Cent]:
        """The balances of those that a transfer has touched."""

    async def get_account_balances(self, account: AccountId) -> dict[AssetId, Cent]:
        """Each balance of the account that a transfer has touched, by asset."""

    async def get_transfer(self, transfer_id: EnvelopeId) -> TransferRecord:
        """Raises `NotFound`."""
        return _only(await self.get_transfers([transfer_id]), f"transfer {transfer_id.hex()}")

    async def store_transfer(self, transfer: NewTransfer, timestamp: int) -> int:
        return await self.store_transfers([transfer], timestamp)

    async def get_transfers_for_account(self, account: AccountId) -> list[TransferRecord]:
        """All that touch the account, oldest first."""
        return [
            record for _, record in await self.query_transfers(TransferQuery(account=account, limit=NO_LIMIT))
        ]


class EventStore(Protocol):
    """The log."""

    async def append_events(self, events: Sequence[NewEvent], timestamp: int) -> int:
        """Number and store each event that is the first of its `subject`. A transfer must be stored."""

    async def get_events_since(self, seq: int, limit: int) -> list[LedgerEvent]:
        """The events after `seq`, in order."""

    async def last_event_seq(self) -> int: ...

    async def append_event(self, event: NewEvent, timestamp: int) -> int:
        return await self.append_events([event], timestamp)


class SagaStore(Protocol):
    """Write-ahead records, and the outcomes that they end in."""

    async def save_saga(self, saga: PendingSaga, lease_ms: int) -> int:
        """Store or replace the record, and start its lease."""

    async def get_saga(self, reservation: ReservationId) -> PendingSaga | None: ...

    async def list_saga_heads(self) -> list[SagaHead]: ...

    async def delete_saga(self, reservation: ReservationId) -> int: ...

    async def get_outcomes(self, keys: Collection[str]) -> list[StoredOutcome]:
        """Those that exist."""

    async def save_outcomes(self, outcomes: Sequence[StoredOutcome]) -> int:
        """Store each outcome whose key is free."""

    async def list_pending_sagas(self) -> list[PendingSaga]:
        sagas = [await self.get_saga(head.reservation) for head in await self.list_saga_heads()]
        return [saga for saga in sagas if saga is not None]

    async def count_pending_sagas(self) -> int:
        return len(await self.list_saga_heads())


class BookStore(Protocol):
    """Books."""

    async def create_book(self, book: Book) -> int:
        """Store the book if its id is free."""

    async def get_books(self, ids: Collection[BookId]) -> list[Book]:
        """Those that exist."""

    async def list_books(self) -> list[Book]:
        """All, by id."""

    async def get_book(self, book: BookId) -> Book:
        """Raises `NotFound`."""
        return _only(await self.get_books([book]), f"book {book}")


class Primitives(AccountStore, PostingStore, TransferStore, EventStore, SagaStore, BookStore, Protocol):
    """The six protocols together: what a store and its units of work both offer."""


class UnitOfWork(Primitives, Protocol):
    """Primitives under locks, which are held until the unit ends. Take them in the order listed here."""

    async def check_fence(self, fence: Fence) -> None:
        """Raise `Fenced` unless each epoch is current, and keep it so."""

    async def lock_saga(self, reservation: ReservationId) -> SagaHead | None:
        """Keep others from finishing this saga. `save_saga` does so too."""

    async def lock_accounts(
        self, ids: Collection[AccountId], names: Collection[str] = ()
    ) -> dict[AccountId, int]:
        """Lock in ascending order, and return the version of each account that exists.

        This keeps out only other units that ask for the same accounts. An atomic store may ignore `names`.
        """

    async def lock_creation(self) -> None:
        """The one lock that the whole ledger shares. While a unit holds it, no other batch is written."""


class Store(Primitives, Protocol):
    """Where a ledger is kept."""

    @property
    def money(self) -> MoneyRange: ...

    @property
    def atomic(self) -> bool:
        """Whether a unit of work takes effect whole or not at all. If not, each primitive does."""

    def unit_of_work(self) -> AbstractAsyncContextManager[UnitOfWork]: ...

    async def claim_partitions(self, partitions: Collection[int], worker: str) -> dict[int, int]:
        """Raise each partition's epoch, once the units that checked the old one have ended."""


def _only(found: Sequence[_T], what: str) -> _T:
    if not found:
        raise NotFound(f"{what} is not stored")
    return found[0]
