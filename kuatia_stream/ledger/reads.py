"""Everything that can be asked of a ledger without changing it."""

from collections.abc import AsyncIterator, Callable, Collection, Mapping
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

from kuatia_core import (
    Account,
    AccountId,
    AccountNotFound,
    AssetId,
    Book,
    BookId,
    BookNotFound,
    Cent,
    EnvelopeId,
    Funds,
    Hold,
    HoldNotFound,
    InvalidCommand,
    LedgerEvent,
    Outcome,
    Posting,
    PostingId,
    PostingStatus,
    TransferNotFound,
)
from kuatia_core.limits import check_asset, check_hash, check_id, check_name
from kuatia_core.planning.keys import END_STEP, step_key
from kuatia_stream.ledger.paging import ITERATOR_PAGE_SIZE, InvalidQuery, Page, Paging, every_row
from kuatia_stream.store.payments import payments_of
from kuatia_stream.store.protocols import Store
from kuatia_stream.store.records import (
    HistoryEntry,
    HistoryQuery,
    HoldQuery,
    PostingQuery,
    TransferQuery,
    TransferRecord,
)

_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class LedgerReads:
    """A read of one account, transfer or book raises the matching rejection if there is none."""

    def __init__(self, store: Store) -> None:
        self.store = store

    async def balance(self, account: AccountId, asset: AssetId) -> Cent:
        """The sum of the account's postings that are not `INACTIVE`."""
        _check(account=account, asset=asset)
        if found := await self.store.get_balances([(account, asset)]):
            return found[account, asset]
        await self.get_account(account)
        return 0

    async def balances(self, account: AccountId) -> dict[AssetId, Cent]:
        """The balance of each asset that the account has ever held."""
        await self.get_account(account)
        return await self.store.get_account_balances(account)

    async def funds(self, account: AccountId, asset: AssetId) -> Funds:
        """The balance, what is held of it and what is available, all as of one moment."""
        _check(account=account, asset=asset)
        if found := await payments_of(self.store).get_funds([(account, asset)]):
            return found[account, asset]
        await self.get_account(account)
        return Funds()

    async def all_funds(self, account: AccountId) -> dict[AssetId, Funds]:
        """Like `funds`, for each asset of `balances`."""
        await self.get_account(account)
        return await payments_of(self.store).get_account_funds(account)

    async def get_hold(self, hold: str) -> Hold:
        """A hold as it stands, whether it is open or has ended."""
        _check(hold=hold)
        if found := await payments_of(self.store).get_holds([hold]):
            return found[0]
        raise HoldNotFound(hold)

    async def holds(self, account: AccountId, *, limit: int = 100, cursor: str | None = None) -> Page[Hold]:
        """A page of the open holds in which the account pays or is paid, oldest first."""
        paging = Paging("holds", limit, cursor, account=account)
        await self.get_account(account)
        return paging.page(await payments_of(self.store).query_holds(HoldQuery(**_query(paging))))

    def iter_holds(self, account: AccountId) -> AsyncIterator[Hold]:
        """Every open hold in which the account pays or is paid, oldest first."""
        return every_row(partial(self.holds, account))

    async def get_account(self, account: AccountId) -> Account:
        """The current version."""
        _check(account=account)
        if found := await self.store.get_accounts([account]):
            return found[0]
        raise AccountNotFound(account)

    async def account_history(self, account: AccountId) -> list[Account]:
        """Every version, oldest first."""
        await self.get_account(account)
        return await self.store.get_account_history(account)

    async def list_accounts(self, *, limit: int = 100, cursor: str | None = None) -> Page[Account]:
        """A page of current versions, by id. `iter_accounts` gives them all."""
        paging = Paging("accounts", limit, cursor)
        accounts = await self.store.list_accounts(paging.after, paging.rows_wanted)
        return paging.page([(account.id, account) for account in accounts])

    def iter_accounts(self) -> AsyncIterator[Account]:
        """The current version of every account, by id."""
        return every_row(self.list_accounts)

    async def history(
        self,
        account: AccountId,
        asset: AssetId | None = None,
        *,
        newest_first: bool = False,
        limit: int = 100,
        cursor: str | None = None,
    ) -> Page[HistoryEntry]:
        """A page of the account's statement. `iter_history` gives all of it."""
        paging = Paging(
            "history", limit, cursor, account=account, asset=asset, newest_first=newest_first or None
        )
        await self.get_account(account)
        query = HistoryQuery(**_query(paging) | {"newest_first": bool(paging.filters["newest_first"])})
        return paging.page(await self.store.query_history(query))

    def iter_history(
        self, account: AccountId, asset: AssetId | None = None, *, newest_first: bool = False
    ) -> AsyncIterator[HistoryEntry]:
        """The account's statement: an entry for each transfer and asset, with the balance after it."""
        return every_row(partial(self.history, account, asset, newest_first=newest_first))

    async def postings(
        self, account: AccountId, asset: AssetId | None = None, status: PostingStatus | None = None
    ) -> list[Posting]:
        """All of the account's postings that match, oldest first. `iter_postings` needs less memory."""
        _check_filters({"asset": asset, "status": status})
        await self.get_account(account)
        return await self.store.get_postings_by_account(account, asset, status)

    async def query_postings(
        self,
        account: AccountId,
        asset: AssetId | None = None,
        status: PostingStatus | None = None,
        *,
        limit: int = 100,
        cursor: str | None = None,
    ) -> Page[Posting]:
        """A page of the account's postings, oldest first."""
        paging = Paging("postings", limit, cursor, account=account, asset=asset, status=status)
        await self.get_account(account)
        return paging.page(await self.store.query_postings(PostingQuery(**_query(paging))))

    def iter_postings(
        self, account: AccountId, asset: AssetId | None = None, status: PostingStatus | None = None
    ) -> AsyncIterator[Posting]:
        """Every posting of the account that matches, oldest first."""
        return every_row(partial(self.query_postings, account, asset, status))

    async def get_postings(self, ids: Collection[PostingId]) -> list[Posting]:
        """Those that exist, in the order asked."""
        for transfer_id, index in ids:
            _check(transfer_id=transfer_id, index=index)
        return await self.store.get_postings([id for id in ids if 0 <= id.index < 1 << 16])

    async def get_transfer(self, transfer_id: EnvelopeId) -> TransferRecord:
        """The envelope that was committed under this id."""
        _check(transfer_id=transfer_id)
        if found := await self.store.get_transfers([transfer_id]):
            return found[0]
        raise TransferNotFound(transfer_id)

    async def query_transfers(
        self,
        account: AccountId | None = None,
        *,
        since: datetime | int | None = None,
        until: datetime | int | None = None,
        book: BookId | None = None,
        limit: int = 100,
        cursor: str | None = None,
    ) -> Page[TransferRecord]:
        """A page of transfers, oldest first, from `since` up to but not including `until`.

        A time is Unix milliseconds, or a datetime that knows its zone.
        """
        paging = Paging(
            "transfers", limit, cursor, account=account, since=_ms(since), until=_ms(until), book=book
        )
        return paging.page(await self.store.query_transfers(TransferQuery(**_query(paging))))

    def iter_transfers(
        self,
        account: AccountId | None = None,
        *,
        since: datetime | int | None = None,
        until: datetime | int | None = None,
        book: BookId | None = None,
    ) -> AsyncIterator[TransferRecord]:
        """Every transfer that matches, oldest first. The filters are those of `query_transfers`."""
        return every_row(partial(self.query_transfers, account, since=since, until=until, book=book))

    async def get_outcome(self, command_id: str) -> Outcome | None:
        """What came of a command, or `None` if nothing has yet."""
        _check(command_id=command_id)
        end_key = step_key(command_id, END_STEP)
        stored = {outcome.key: outcome for outcome in await self.store.get_outcomes([command_id, end_key])}
        outcome = stored.get(command_id)
        if outcome is not None and outcome.running:
            outcome = stored.get(end_key)
        return None if outcome is None else outcome.answer(command_id, duplicate=False)

    async def get_events_since(self, seq: int = 0, limit: int = 1000) -> list[LedgerEvent]:
        """Up to `limit` events after `seq`, in order and with no gap."""
        _check(seq=seq, limit=limit)
        if limit < 0:
            raise InvalidQuery("limit must not be negative")
        return await self.store.get_events_since(seq, limit)

    async def iter_events(self, seq: int = 0) -> AsyncIterator[LedgerEvent]:
        """Every event after `seq`, in order and with no gap. It stops at the end of the log."""
        while True:
            events = await self.get_events_since(seq, ITERATOR_PAGE_SIZE)
            for event in events:
                yield event
            if len(events) < ITERATOR_PAGE_SIZE:
                return
            seq = events[-1].seq

    async def get_book(self, book: BookId) -> Book:
        """The book with this id."""
        _check(book=book)
        if found := await self.store.get_books([book]):
            return found[0]
        raise BookNotFound(book)

    async def list_books(self) -> list[Book]:
        """All books, by id."""
        return await self.store.list_books()


def _check_status(field: str, status: str) -> None:
    if status not in tuple(PostingStatus):
        raise InvalidCommand(field, f"must be one of {', '.join(PostingStatus)}")


_CHECKS: Mapping[str, Callable[[str, Any], None]] = {
    **dict.fromkeys(("account", "book", "since", "until", "seq", "limit", "index"), check_id),
    "asset": lambda _, asset: check_asset(asset),
    "transfer_id": check_hash,
    "command_id": check_name,
    "hold": check_name,
    "status": _check_status,
}


def _check(**arguments: Any) -> None:
    try:
        for name, value in arguments.items():
            _CHECKS[name](name, value)
    except InvalidCommand as fault:
        raise InvalidQuery(str(fault)) from None


def _check_filters(filters: Mapping[str, Any]) -> None:
    _check(**{name: value for name, value in filters.items() if value is not None and name in _CHECKS})


def _query(paging: Paging) -> dict[str, Any]:
    _check_filters(paging.filters)
    return {**paging.filters, "after": paging.after, "limit": paging.rows_wanted}


def _ms(moment: datetime | int | None) -> int | None:
    if not isinstance(moment, datetime):
        return moment
    if moment.tzinfo is None:
        raise InvalidQuery(f"{moment} has no time zone")
    return -((_UNIX_EPOCH - moment) // timedelta(milliseconds=1))  # rounded up, as both bounds need
