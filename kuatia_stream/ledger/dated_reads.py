"""The reads that go by effective time, and those that tell a transfer's whole story."""

import re
from collections.abc import AsyncIterator, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from kuatia_core import (
    AccountId,
    AccountNotFound,
    AccountRef,
    AssetId,
    AssetRef,
    Cent,
    EnvelopeId,
    LedgerEvent,
    Moment,
    TransferNotFound,
)
from kuatia_core.ids import as_hash
from kuatia_core.moments import LATEST
from kuatia_core.names import ACCOUNT_NAME_LENGTH_MAX, ACCOUNT_NAME_PATTERN
from kuatia_core.planning.keys import reversal_key
from kuatia_stream.ledger.arguments import check_arguments, moment_of, period_of
from kuatia_stream.ledger.lookups import LedgerLookups
from kuatia_stream.ledger.paging import ITERATOR_PAGE_SIZE, InvalidQuery, Page, every_row
from kuatia_stream.ledger.search import Search, search_transfers
from kuatia_stream.ledger.statements import Statement, span
from kuatia_stream.ledger.totals import Totals, sum_totals
from kuatia_stream.store.timeline import timeline_of


@dataclass(frozen=True, slots=True)
class TransferDetails:
    """A transfer's event, and the transfers that have undone it."""

    event: LedgerEvent
    reversed_by: EnvelopeId | None
    refunded_by: tuple[EnvelopeId, ...]


class LedgerDatedReads(LedgerLookups):
    """`known_at` is an event's seq. A read leaves out what was recorded after it."""

    async def statement(
        self,
        account: AccountRef,
        asset: AssetRef,
        *,
        since: Moment | None = None,
        until: Moment | None = None,
        known_at: int | None = None,
    ) -> Statement:
        """What took effect from `since` up to but not including `until`. Its `lines()` are streamed."""
        timeline, (since, until) = timeline_of(self.store), period_of(since, until)
        holding = await self._existing_account(account), await self.asset_id(asset)
        known_at = await self._known_at(known_at)
        (start, _), end = span(since, until)
        opening, closing = await timeline.get_balances_at(
            [(holding, start - 1), (holding, end - 1)], known_at
        )
        account, asset = holding
        name = (await self._names.of([account])).get(account)
        return Statement(account, name, asset, since, until, known_at, opening, closing, timeline)

    async def totals(
        self, under: str | None = None, *, at: Moment | None = None, known_at: int | None = None
    ) -> Totals:
        """Balances summed by asset, for a name and all below it. With no name it is a trial balance."""
        if under is not None and not _is_prefix(under):
            raise InvalidQuery(f"under must be an account's name or its first segments, not {under!r}")
        timeline, at = timeline_of(self.store), LATEST if at is None else moment_of("at", at)
        return await sum_totals(timeline, under, at, await self._known_at(known_at))

    async def transfer_events(self, ids: Iterable[EnvelopeId | str]) -> dict[EnvelopeId, LedgerEvent]:
        """The event of each of these transfers that exists."""
        timeline, wanted = timeline_of(self.store), [*map(as_hash, ids)]
        for transfer_id in wanted:
            check_arguments(transfer_id=transfer_id)
        events = []
        for start in range(0, len(wanted), ITERATOR_PAGE_SIZE):
            events += await timeline.get_transfer_events(wanted[start : start + ITERATOR_PAGE_SIZE])
        return {event.transfer_id: event for event in events if event.transfer_id}

    async def transfer_details(self, transfer_id: EnvelopeId | str) -> TransferDetails:
        """A transfer's event, and what has reversed or refunded it."""
        transfer_id = as_hash(transfer_id)
        if not (events := await self.transfer_events([transfer_id])):
            raise TransferNotFound(transfer_id)
        reversals = await self.store.get_outcomes([reversal_key(transfer_id)])
        refunds = await timeline_of(self.store).list_refund_ids(transfer_id)
        return TransferDetails(
            events[transfer_id], reversals[0].transfer_id if reversals else None, (*refunds,)
        )

    async def find_transfers(
        self,
        account: AccountRef | None = None,
        *,
        since: Moment | None = None,
        until: Moment | None = None,
        metadata: Mapping[str, bytes | str] | None = None,
        limit: int = 100,
        cursor: str | None = None,
    ) -> Page[LedgerEvent]:
        """A page of transfers, by effective time from `since` up to but not including `until`.

        They have every entry of `metadata`. No index holds metadata, so the whole period may be read.
        """
        account = None if account is None else await self._existing_account(account)
        search = Search(account, since, until, metadata)
        return await search_transfers(self.store, search, limit, cursor)

    def iter_found_transfers(
        self,
        account: AccountRef | None = None,
        *,
        since: Moment | None = None,
        until: Moment | None = None,
        metadata: Mapping[str, bytes | str] | None = None,
    ) -> AsyncIterator[LedgerEvent]:
        """Every transfer that matches, by effective time. The filters are those of `find_transfers`."""
        return every_row(partial(self.find_transfers, account, since=since, until=until, metadata=metadata))

    async def _balance_at(
        self, account: AccountId, asset: AssetId, at: Moment | None, known_at: int | None
    ) -> Cent:
        timeline, at = timeline_of(self.store), LATEST if at is None else moment_of("at", at)
        [balance] = await timeline.get_balances_at([((account, asset), at)], await self._known_at(known_at))
        if not balance:
            await self._existing_account(account)
        return balance

    async def _existing_account(self, account: AccountRef) -> AccountId:
        account_id = await self.account_id(account)
        if not isinstance(account, str) and not await self.store.get_account_heads([account_id]):
            raise AccountNotFound(account_id)
        return account_id

    async def _known_at(self, known_at: int | None) -> int:
        """One beyond the log is refused, since the answer would change as the log grows."""
        last_seq = await self.store.last_event_seq()
        if known_at is None:
            return last_seq
        if type(known_at) is not int or not 0 <= known_at <= last_seq:
            raise InvalidQuery(f"known_at must be an event's seq, from 0 to {last_seq}, not {known_at!r}")
        return known_at


def _is_prefix(under: Any) -> bool:
    is_short_text = isinstance(under, str) and len(under) <= ACCOUNT_NAME_LENGTH_MAX
    return is_short_text and re.fullmatch(ACCOUNT_NAME_PATTERN, under) is not None
