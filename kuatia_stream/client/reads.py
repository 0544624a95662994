"""The methods of `LedgerClient` that read through the HTTP API."""

from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator, Callable, Mapping, Sequence
from contextlib import aclosing
from dataclasses import replace
from itertools import chain
from typing import TypeVar

from kuatia_core import (
    AccountNotFound,
    AccountRef,
    AssetId,
    AssetNotFound,
    AssetRef,
    Cent,
    Funds,
    Moment,
    Outcome,
)
from kuatia_core.moments import EARLIEST, to_rfc_3339, to_unix_ms
from kuatia_stream.client import bodies
from kuatia_stream.client.bodies import Fields
from kuatia_stream.client.errors import Absent
from kuatia_stream.client.statements import FetchedLine, FetchedStatement
from kuatia_stream.ledger.arguments import check_arguments
from kuatia_stream.ledger.paging import InvalidQuery

_T = TypeVar("_T")

_PAGE_LINES = 500


class ClientReads(ABC):
    """Each answers and raises as the method of the same name on `Ledger`. `timeout` is for each request."""

    @abstractmethod
    async def _get(
        self,
        path: Sequence[object],
        query: Mapping[str, object],
        read: Callable[[Fields], _T],
        timeout: float | None,
    ) -> _T: ...

    async def balance(
        self,
        account: AccountRef,
        asset: AssetRef,
        *,
        at: Moment | None = None,
        known_at: int | None = None,
        timeout: float | None = None,
    ) -> Cent:
        """The balance: now, or of what was effective by `at` and recorded by the event `known_at`."""
        check_arguments(account=account, asset=asset)
        query = {"at": _text(_ms("at", at)), "known_at": _seq(known_at)}
        return await self._of_account(account, asset, ["balances", asset], query, bodies.balance, timeout)

    async def balances(self, account: AccountRef, *, timeout: float | None = None) -> dict[AssetId, Cent]:
        """The balance of each asset that the account has ever held."""
        by_asset = await self.all_funds(account, timeout=timeout)
        return {asset: funds.balance for asset, funds in by_asset.items()}

    async def funds(self, account: AccountRef, asset: AssetRef, *, timeout: float | None = None) -> Funds:
        """The balance, what is held of it and what is available, all as of one moment."""
        check_arguments(account=account, asset=asset)
        return await self._of_account(account, asset, ["balances", asset], {}, bodies.funds, timeout)

    async def all_funds(self, account: AccountRef, *, timeout: float | None = None) -> dict[AssetId, Funds]:
        """Like `funds`, for each asset of `balances`."""
        check_arguments(account=account)
        return await self._of_account(account, None, ["balances"], {}, bodies.all_funds, timeout)

    async def get_outcome(self, command_id: str, *, timeout: float | None = None) -> Outcome | None:
        """What came of a command, or `None` if nothing has yet. It may still be on its way."""
        check_arguments(command_id=command_id)
        try:
            return await self._get(["commands", command_id], {}, bodies.outcome, timeout)
        except Absent:
            return None

    async def statement(
        self,
        account: AccountRef,
        asset: AssetRef,
        *,
        since: Moment | None = None,
        until: Moment | None = None,
        known_at: int | None = None,
        timeout: float | None = None,
    ) -> FetchedStatement:
        """What took effect from `since` up to but not including `until`, with all its lines in memory."""
        pages = [page async for page in self._pages(account, asset, since, until, known_at, timeout)]
        return replace(pages[0], lines=(*chain.from_iterable(page.lines for page in pages),))

    async def iter_statement(
        self,
        account: AccountRef,
        asset: AssetRef,
        *,
        since: Moment | None = None,
        until: Moment | None = None,
        known_at: int | None = None,
        timeout: float | None = None,
    ) -> AsyncGenerator[FetchedLine, None]:
        """The lines of `statement`, fetched a page at a time. What is recorded meanwhile is left out."""
        async with aclosing(self._pages(account, asset, since, until, known_at, timeout)) as pages:
            async for page in pages:
                for line in page.lines:
                    yield line

    async def _pages(
        self,
        account: AccountRef,
        asset: AssetRef,
        since: Moment | None,
        until: Moment | None,
        known_at: int | None,
        timeout: float | None,
    ) -> AsyncGenerator[FetchedStatement, None]:
        """The statement once for each page of its lines, all as known at the first."""
        check_arguments(account=account, asset=asset)
        start, end = _ms("since", since), _ms("until", until)
        if start is not None and end is not None and start > end:
            raise InvalidQuery(f"the period ends at {_text(end)}, before it begins at {_text(start)}")
        # The API includes `to`, so it knows no empty period. The next millisecond has the same opening.
        is_empty = end == (EARLIEST if start is None else start)
        last = end if end is None or is_empty else end - 1
        query = {
            "asset": asset,
            "from": _text(start),
            "to": _text(last),
            "known_at": _seq(known_at),
            "limit": _PAGE_LINES,
        }
        while True:
            page, cursor = await self._of_account(
                account, asset, ["statement"], query, bodies.statement_page, timeout
            )
            yield replace(page, until=end, closing=page.opening, lines=()) if is_empty else page
            if is_empty or cursor is None:
                return
            query |= {"known_at": page.known_at, "cursor": cursor}

    async def _of_account(
        self,
        account: AccountRef,
        asset: AssetRef | None,
        path: Sequence[object],
        query: Mapping[str, object],
        read: Callable[[Fields], _T],
        timeout: float | None,
    ) -> _T:
        try:
            return await self._get(["accounts", account, *path], query, read, timeout)
        except Absent as absent:
            if absent.code == AssetNotFound.code and isinstance(asset, str):
                raise AssetNotFound(None, asset) from None
            if isinstance(account, str):
                raise AccountNotFound(None).named(account) from None
            raise AccountNotFound(account) from None


def _ms(field: str, moment: Moment | None) -> int | None:
    try:
        return None if moment is None else to_unix_ms(moment)
    except ValueError as fault:
        raise InvalidQuery(f"{field} {fault}") from None


def _text(unix_ms: int | None) -> str | None:
    return None if unix_ms is None else to_rfc_3339(unix_ms)


def _seq(known_at: int | None) -> int | None:
    if known_at is not None and (type(known_at) is not int or known_at < 0):
        raise InvalidQuery(f"known_at must be an event's seq, not {known_at!r}")
    return known_at
