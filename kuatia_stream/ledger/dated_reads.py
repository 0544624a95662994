"""The reads that go by effective time, and those that tell a transfer's whole story."""

import re
from collections.abc import AsyncIterator, Iterable, Mapping
from dataclasses import dataclass, replace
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
from kuatia_core.attachments import Metadata, as_metadata
from kuatia_core.ids import as_hash
from kuatia_core.moments import LATEST, to_rfc_3339, to_unix_ms
from kuatia_core.names import ACCOUNT_NAME_LENGTH_MAX, ACCOUNT_NAME_PATTERN
from kuatia_core.planning.keys import reversal_key
from kuatia_stream.ledger.arguments import check_arguments, check_filters
from kuatia_stream.ledger.lookups import LedgerLookups
from kuatia_stream.ledger.paging import ITERATOR_PAGE_SIZE, InvalidQuery, Page, Paging, every_row
from kuatia_stream.ledger.statements import Statement, span
from kuatia_stream.ledger.totals import Totals, sum_totals
from kuatia_stream.store.timeline import StepQuery, timeline_of

_SEARCHED_AT_ONCE = 5000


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
        timeline, (since, until) = timeline_of(self.store), _period(since, until)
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
        timeline, at = timeline_of(self.store), LATEST if at is None else _ms("at", at)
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
        timeline, (since, until) = timeline_of(self.store), _period(since, until)
        account = None if account is None else await self._existing_account(account)
        paging = Paging(
            "found transfers",
            limit,
            cursor,
            account=account,
            since=since,
            until=until,
            metadata=_hex(metadata),
        )
        query, wanted = await self._search(paging)
        found: list[LedgerEvent] = []
        while missing := paging.rows_wanted - len(found):
            steps = await timeline.query_steps(query)
            found += await timeline.get_transfer_events_at([step.seq for step in steps], missing, wanted)
            if len(steps) < query.limit:
                break
            query = replace(query, after=steps[-1][:2], limit=min(4 * query.limit, _SEARCHED_AT_ONCE))
        return paging.page([(event.seq, event) for event in found])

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

    async def _search(self, paging: Paging) -> tuple[StepQuery, Metadata]:
        """The first query of a page. Its filters may have come from a cursor."""
        filters = paging.filters
        check_filters({"id": filters["account"]})
        after, until = span(*_period(filters["since"], filters["until"]))
        try:
            metadata = {key: bytes.fromhex(value) for key, value in (filters["metadata"] or {}).items()}
        except (AttributeError, TypeError, ValueError):
            raise InvalidQuery("the cursor is damaged") from None
        if paging.after is not None:
            if not (last := await timeline_of(self.store).get_transfer_events_at([paging.after], 1)):
                raise InvalidQuery("the cursor is not one of this ledger")
            after = max(after, (last[0].effective_at, last[0].seq))
        known_at, limit = await self.store.last_event_seq(), paging.rows_wanted
        query = StepQuery(
            account=filters["account"], after=after, until=until, known_at=known_at, limit=limit
        )
        return query, metadata

    async def _balance_at(
        self, account: AccountId, asset: AssetId, at: Moment | None, known_at: int | None
    ) -> Cent:
        timeline, at = timeline_of(self.store), LATEST if at is None else _ms("at", at)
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


def _ms(field: str, moment: Moment) -> int:
    try:
        return to_unix_ms(moment)
    except ValueError as fault:
        raise InvalidQuery(f"{field} {fault}") from None


def _period(since: Moment | None, until: Moment | None) -> tuple[int | None, int | None]:
    start = None if since is None else _ms("since", since)
    end = None if until is None else _ms("until", until)
    if start is not None and end is not None and start > end:
        raise InvalidQuery(f"the period ends at {to_rfc_3339(end)}, before it begins at {to_rfc_3339(start)}")
    return start, end


def _is_prefix(under: Any) -> bool:
    is_short_text = isinstance(under, str) and len(under) <= ACCOUNT_NAME_LENGTH_MAX
    return is_short_text and re.fullmatch(ACCOUNT_NAME_PATTERN, under) is not None


def _hex(metadata: Mapping[str, bytes | str] | None) -> dict[str, str] | None:
    """As a cursor can hold it."""
    if metadata is None:
        return None
    entries = as_metadata(metadata)
    if not isinstance(entries, Mapping) or not all(
        isinstance(key, str) and isinstance(value, bytes) for key, value in entries.items()
    ):
        raise InvalidQuery("metadata must map text to bytes, or to text that UTF-8 can hold")
    return {key: value.hex() for key, value in entries.items()} or None
