"""Everything that can be asked of a ledger without changing it."""

from collections.abc import AsyncIterator, Collection
from datetime import UTC, datetime, timedelta
from functools import partial
from typing import Any

from kuatia_core import (
    Account,
    AccountId,
    AccountNotFound,
    AccountRef,
    AssetId,
    AssetRef,
    Book,
    BookId,
    BookNotFound,
    Cent,
    EnvelopeId,
    Funds,
    Hold,
    HoldNotFound,
    LedgerEvent,
    Moment,
    Outcome,
    Posting,
    PostingId,
    PostingStatus,
    TransferNotFound,
)
from kuatia_core.ids import as_hash
from kuatia_core.planning.keys import END_STEP, step_key
from kuatia_stream.ledger.arguments import check_arguments, check_filters
from kuatia_stream.ledger.dated_reads import LedgerDatedReads
from kuatia_stream.ledger.paging import ITERATOR_PAGE_SIZE, InvalidQuery, Page, Paging, every_row
from kuatia_stream.store.payments import payments_of
from kuatia_stream.store.records import (
    HistoryEntry,
    HistoryQuery,
    HoldQuery,
    PostingQuery,
    TransferQuery,
    TransferRecord,
)

_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class LedgerReads(LedgerDatedReads):
    """A read of one account, transfer or book raises the matching rejection if there is none."""

    async def balance(
        self, account: AccountRef, asset: AssetRef, *, at: Moment | None = None, known_at: int | None = None
    ) -> Cent:
        """The sum of the account's postings that are not `INACTIVE`.

        With `at`, it is the sum of what was effective at or before that time.
        """
        account, asset = await self.account_id(account), await self.asset_id(asset)
        if at is not None or known_at is not None:
            return await self._balance_at(account, asset, at, known_at)
        if found := await self.store.get_balances([(account, asset)]):
            return found[account, asset]
        await self.get_account(account)
        return 0

    async def balances(self, account: AccountRef) -> dict[AssetId, Cent]:
        """The balance of each asset that the account has ever held."""
        account = (await self.get_account(account)).id
        return await self.store.get_account_balances(account)

    async def funds(self, account: AccountRef, asset: AssetRef) -> Funds:
        """The balance, what is held of it and what is available, all as of one moment."""
        account, asset = await self.account_id(account), await self.asset_id(asset)
        if found := await payments_of(self.store).get_funds([(account, asset)]):
            return found[account, asset]
        await self.get_account(account)
        return Funds()

    async def all_funds(self, account: AccountRef) -> dict[AssetId, Funds]:
        """Like `funds`, for each asset of `balances`."""
        account = (await self.get_account(account)).id
        return await payments_of(self.store).get_account_funds(account)

    async def get_hold(self, hold: str) -> Hold:
        """A hold as it stands, whether it is open or has ended."""
        check_arguments(hold=hold)
        if found := await payments_of(self.store).get_holds([hold]):
            return found[0]
        raise HoldNotFound(hold)

    async def holds(self, account: AccountRef, *, limit: int = 100, cursor: str | None = None) -> Page[Hold]:
        """A page of the open holds in which the account pays or is paid, oldest first."""
        paging = Paging("holds", limit, cursor, account=(await self.get_account(account)).id)
        return paging.page(await payments_of(self.store).query_holds(HoldQuery(**_query(paging))))

    def iter_holds(self, account: AccountRef) -> AsyncIterator[Hold]:
        """Every open hold in which the account pays or is paid, oldest first."""
        return every_row(partial(self.holds, account))

    async def get_account(self, account: AccountRef) -> Account:
        """The current version."""
        account = await self.account_id(account)
        if found := await self.store.get_accounts([account]):
            return found[0]
        raise AccountNotFound(account)

    async def account_history(self, account: AccountRef) -> list[Account]:
        """Every version, oldest first."""
        account = (await self.get_account(account)).id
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
        account: AccountRef,
        asset: AssetRef | None = None,
        *,
        newest_first: bool = False,
        limit: int = 100,
        cursor: str | None = None,
    ) -> Page[HistoryEntry]:
        """A page of the account's statement. `iter_history` gives all of it."""
        account, asset = await self._holding(account, asset)
        paging = Paging(
            "history", limit, cursor, account=account, asset=asset, newest_first=newest_first or None
        )
        query = HistoryQuery(**_query(paging) | {"newest_first": bool(paging.filters["newest_first"])})
        return paging.page(await self.store.query_history(query))

    def iter_history(
        self, account: AccountRef, asset: AssetRef | None = None, *, newest_first: bool = False
    ) -> AsyncIterator[HistoryEntry]:
        """The account's statement: an entry for each transfer and asset, with the balance after it."""
        return every_row(partial(self.history, account, asset, newest_first=newest_first))

    async def postings(
        self, account: AccountRef, asset: AssetRef | None = None, status: PostingStatus | None = None
    ) -> list[Posting]:
        """All of the account's postings that match, oldest first. `iter_postings` needs less memory."""
        check_filters({"asset": asset, "status": status})
        account, asset = await self._holding(account, asset)
        return await self.store.get_postings_by_account(account, asset, status)

    async def query_postings(
        self,
        account: AccountRef,
        asset: AssetRef | None = None,
        status: PostingStatus | None = None,
        *,
        limit: int = 100,
        cursor: str | None = None,
    ) -> Page[Posting]:
        """A page of the account's postings, oldest first."""
        account, asset = await self._holding(account, asset)
        paging = Paging("postings", limit, cursor, account=account, asset=asset, status=status)
        return paging.page(await self.store.query_postings(PostingQuery(**_query(paging))))

    def iter_postings(
        self, account: AccountRef, asset: AssetRef | None = None, status: PostingStatus | None = None
    ) -> AsyncIterator[Posting]:
        """Every posting of the account that matches, oldest first."""
        return every_row(partial(self.query_postings, account, asset, status))

    async def get_postings(self, ids: Collection[PostingId]) -> list[Posting]:
        """Those that exist, in the order asked."""
        for transfer_id, index in ids:
            check_arguments(transfer_id=transfer_id, index=index)
        return await self.store.get_postings([id for id in ids if 0 <= id.index < 1 << 16])

    async def get_transfer(self, transfer_id: EnvelopeId | str) -> TransferRecord:
        """The envelope that was committed under this id, given as bytes or in hex."""
        transfer_id = as_hash(transfer_id)
        check_arguments(transfer_id=transfer_id)
        if found := await self.store.get_transfers([transfer_id]):
            return found[0]
        raise TransferNotFound(transfer_id)

    async def query_transfers(
        self,
        account: AccountRef | None = None,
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
        account = None if account is None else await self.account_id(account)
        paging = Paging(
            "transfers", limit, cursor, account=account, since=_ms(since), until=_ms(until), book=book
        )
        return paging.page(await self.store.query_transfers(TransferQuery(**_query(paging))))

    def iter_transfers(
        self,
        account: AccountRef | None = None,
        *,
        since: datetime | int | None = None,
        until: datetime | int | None = None,
        book: BookId | None = None,
    ) -> AsyncIterator[TransferRecord]:
        """Every transfer that matches, oldest first. The filters are those of `query_transfers`."""
        return every_row(partial(self.query_transfers, account, since=since, until=until, book=book))

    async def get_outcome(self, command_id: str) -> Outcome | None:
        """What came of a command, or `None` if nothing has yet."""
        check_arguments(command_id=command_id)
        end_key = step_key(command_id, END_STEP)
        stored = {outcome.key: outcome for outcome in await self.store.get_outcomes([command_id, end_key])}
        outcome = stored.get(command_id)
        if outcome is not None and outcome.running:
            outcome = stored.get(end_key)
        return None if outcome is None else outcome.answer(command_id, duplicate=False)

    async def get_events_since(self, seq: int = 0, limit: int = 1000) -> list[LedgerEvent]:
        """Up to `limit` events after `seq`, in order and with no gap."""
        check_arguments(seq=seq, limit=limit)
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
        check_arguments(book=book)
        if found := await self.store.get_books([book]):
            return found[0]
        raise BookNotFound(book)

    async def list_books(self) -> list[Book]:
        """All books, by id."""
        return await self.store.list_books()

    async def _holding(self, account: AccountRef, asset: AssetRef | None) -> tuple[AccountId, AssetId | None]:
        """Their ids, if the account exists."""
        asset_id = None if asset is None else await self.asset_id(asset)
        return (await self.get_account(account)).id, asset_id


def _query(paging: Paging) -> dict[str, Any]:
    check_filters(paging.filters)
    return {**paging.filters, "after": paging.after, "limit": paging.rows_wanted}


def _ms(moment: datetime | int | None) -> int | None:
    if not isinstance(moment, datetime):
        return moment
    if moment.tzinfo is None:
        raise InvalidQuery(f"{moment} has no time zone")
    return -((_UNIX_EPOCH - moment) // timedelta(milliseconds=1))  # rounded up, as both bounds need
