"""The six protocols over `Tables`. No primitive awaits, so each takes effect whole."""

import asyncio
from collections.abc import Callable, Collection, Iterable, Mapping, MutableMapping, Sequence
from dataclasses import replace
from itertools import islice
from typing import TypeVar

from kuatia_core import (
    Account,
    AccountId,
    AssetId,
    Book,
    BookId,
    Cent,
    EnvelopeId,
    LedgerEvent,
    NewEvent,
    Posting,
    PostingId,
    ReservationId,
    decode_account,
    decode_envelope,
)
from kuatia_core.ids import Holding
from kuatia_core.planning.writes import NewTransfer, StoredOutcome
from kuatia_core.postings import INACTIVE, Transition
from kuatia_stream.store.memory.holds import MemoryHolds
from kuatia_stream.store.memory.registers import MemoryRegisters
from kuatia_stream.store.memory.tables import Tables
from kuatia_stream.store.protocols import NO_LIMIT, Primitives
from kuatia_stream.store.records import (
    HistoryEntry,
    HistoryQuery,
    PendingSaga,
    PostingQuery,
    Query,
    SagaHead,
    TransferQuery,
    TransferRecord,
)

_K = TypeVar("_K")
_T = TypeVar("_T")


class MemoryPrimitives(MemoryHolds, MemoryRegisters, Primitives):
    def __init__(self, tables: Tables) -> None:
        self._tables = tables

    async def get_accounts(self, ids: Collection[AccountId]) -> list[Account]:
        return [versions[-1] for versions in _found(self._tables.accounts, sorted(set(ids)))]

    async def create_accounts(self, accounts: Sequence[Account]) -> int:
        tables, count = self._tables, 0
        for account in accounts:
            if account.id not in tables.accounts and account.name not in tables.names:
                tables.accounts[account.id] = [_detached(account)]
                if account.name is not None:
                    tables.names[account.name] = account.id
                count += 1
        return count

    async def append_account_version(self, account: Account) -> int:
        versions = self._tables.accounts.get(account.id)
        if not versions or versions[-1].version + 1 != account.version:
            return 0
        versions.append(_detached(account))
        return 1

    async def get_account_history(self, account: AccountId) -> list[Account]:
        return list(self._tables.accounts.get(account, ()))

    async def list_accounts(self, after: AccountId | None = None, limit: int = NO_LIMIT) -> list[Account]:
        accounts = self._tables.accounts
        return [accounts[id][-1] for id in islice(accounts.irange(after, inclusive=(False, True)), limit)]

    async def get_postings(self, ids: Collection[PostingId]) -> list[Posting]:
        return _found(self._tables.postings, ids)

    async def query_postings(self, query: PostingQuery) -> list[tuple[int, Posting]]:
        def match(posting_id: PostingId) -> Posting | None:
            posting = self._tables.postings[posting_id]
            return (
                posting
                if query.asset in (None, posting.asset) and query.status in (None, posting.status)
                else None
            )

        return _page(self._tables.postings_by_owner.get(query.account, []), query, match)

    async def get_largest_postings(self, limits: Mapping[Holding, int]) -> dict[Holding, list[Posting]]:
        tables = self._tables
        return {
            holding: [tables.postings[posting_id] for _, _, posting_id in islice(live, limit)]
            for holding, limit in limits.items()
            if limit and (live := tables.live_postings.get(holding))
        }

    async def get_occupied_accounts(self, ids: Collection[AccountId]) -> set[AccountId]:
        return {account for account in ids if self._tables.live_counts.get(account)}

    async def reserve_postings(self, ids: Collection[PostingId], reservation: ReservationId) -> int:
        return self._change_status(ids, Transition.RESERVE, reservation)

    async def release_postings(self, ids: Collection[PostingId], reservation: ReservationId) -> int:
        return self._change_status(ids, Transition.RELEASE, reservation)

    async def deactivate_postings(self, ids: Collection[PostingId], reservation: ReservationId | None) -> int:
        transition = Transition.SPEND_UNRESERVED if reservation is None else Transition.SPEND_RESERVED
        return self._change_status(ids, transition, reservation)

    async def insert_postings(self, postings: Sequence[Posting]) -> int:
        tables = self._tables
        before = len(tables.postings)
        for posting in postings:
            if posting.id in tables.postings:
                continue
            tables.posting_ages[posting.id] = age = len(tables.postings)
            tables.postings[posting.id] = posting
            tables.postings_by_owner[posting.owner].append(posting.id)
            if posting.status is not INACTIVE:
                tables.live_postings[posting.owner, posting.asset].add((-posting.value, age, posting.id))
                tables.live_counts[posting.owner] += 1
        return len(tables.postings) - before

    async def get_transfers(self, ids: Collection[EnvelopeId]) -> list[TransferRecord]:
        return _found(self._tables.transfers, dict.fromkeys(ids))

    async def store_transfers(self, transfers: Sequence[NewTransfer], timestamp: int) -> int:
        tables = self._tables
        before = len(tables.transfers)
        for transfer_id, canonical_bytes, _, deltas in transfers:
            if transfer_id in tables.transfers:
                continue
            record = TransferRecord(transfer_id, decode_envelope(canonical_bytes), timestamp)
            tables.transfers[transfer_id] = record
            for account in {delta.account for delta in deltas}:
                tables.transfers_by_account[account].append(record)
            for account, asset, amount in deltas:
                balances = tables.balances[account]
                balances[asset] = balances.get(asset, 0) + amount
                tables.entries[account].append(HistoryEntry(record, asset, amount, balances[asset]))
        return len(tables.transfers) - before

    async def query_transfers(self, query: TransferQuery) -> list[tuple[int, TransferRecord]]:
        def match(record: TransferRecord | None) -> TransferRecord | None:
            if record is None or query.book not in (None, record.envelope.book):
                return None
            too_early = query.since is not None and record.timestamp < query.since
            too_late = query.until is not None and record.timestamp >= query.until
            return None if too_early or too_late else record

        tables = self._tables
        if query.account is None:
            return _page(
                tables.events, query, lambda event: match(tables.transfers.get(event.transfer_id or b""))
            )
        return _page(tables.transfers_by_account.get(query.account, []), query, match)

    async def query_history(self, query: HistoryQuery) -> list[tuple[int, HistoryEntry]]:
        entries = self._tables.entries.get(query.account, [])
        return _page(
            entries,
            query,
            lambda entry: entry if query.asset in (None, entry.asset) else None,
            query.newest_first,
        )

    async def get_balances(self, holdings: Collection[Holding]) -> dict[Holding, Cent]:
        balances = self._tables.balances
        return {(a, asset): balances[a][asset] for a, asset in holdings if asset in balances.get(a, ())}

    async def get_account_balances(self, account: AccountId) -> dict[AssetId, Cent]:
        return dict(sorted(self._tables.balances.get(account, {}).items()))

    async def append_events(self, events: Sequence[NewEvent], timestamp: int) -> int:
        tables = self._tables
        before = len(tables.events)
        for event in events:
            subject = event.subject
            if subject not in tables.event_subjects and (
                not event.transfer_id or subject in tables.transfers
            ):
                tables.event_subjects.add(subject)
                tables.events.append(LedgerEvent(len(tables.events) + 1, timestamp, *event))
                tables.last_time = max(tables.last_time, timestamp)
        return len(tables.events) - before

    async def get_events_since(self, seq: int, limit: int) -> list[LedgerEvent]:
        return self._tables.events[max(seq, 0) : max(seq, 0) + limit]

    async def last_event_seq(self) -> int:
        return len(self._tables.events)

    async def save_saga(self, saga: PendingSaga, lease_ms: int) -> int:
        self._tables.pending[saga.reservation] = (saga, asyncio.get_running_loop().time() + lease_ms / 1000)
        return 1

    async def get_saga(self, reservation: ReservationId) -> PendingSaga | None:
        if (head := self._head(reservation)) is None:
            return None
        return replace(self._tables.pending[reservation][0], expired=head.expired)

    async def list_saga_heads(self) -> list[SagaHead]:
        return [head for reservation in sorted(self._tables.pending) if (head := self._head(reservation))]

    async def delete_saga(self, reservation: ReservationId) -> int:
        return int(self._tables.pending.pop(reservation, None) is not None)

    async def get_outcomes(self, keys: Collection[str]) -> list[StoredOutcome]:
        return _found(self._tables.outcomes, dict.fromkeys(keys))

    async def save_outcomes(self, outcomes: Sequence[StoredOutcome]) -> int:
        return _insert(self._tables.outcomes, [(outcome.key, outcome) for outcome in outcomes])

    async def create_book(self, book: Book) -> int:
        return _insert(self._tables.books, [(book.id, book)])

    async def get_books(self, ids: Collection[BookId]) -> list[Book]:
        return _found(self._tables.books, sorted(set(ids)))

    async def list_books(self) -> list[Book]:
        return _found(self._tables.books, sorted(self._tables.books))

    def _change_status(
        self, ids: Iterable[PostingId], transition: Transition, reservation: ReservationId | None
    ) -> int:
        tables = self._tables
        count = 0
        for posting_id in ids:
            posting = tables.postings.get(posting_id)
            if posting is None or (changed := transition.apply(posting, reservation)) is None:
                continue
            tables.postings[posting_id] = changed
            count += 1
            if changed.status is INACTIVE:
                age = tables.posting_ages[posting_id]
                tables.live_postings[posting.owner, posting.asset].remove((-posting.value, age, posting_id))
                tables.live_counts[posting.owner] -= 1
        return count

    def _head(self, reservation: ReservationId) -> SagaHead | None:
        if reservation not in self._tables.pending:
            return None
        saga, lease_end = self._tables.pending[reservation]
        expired = lease_end <= asyncio.get_running_loop().time()
        return SagaHead(reservation, saga.phase, saga.revision, saga.fence, expired)


def _detached(account: Account) -> Account:
    """A copy that the caller cannot change afterwards through its metadata."""
    return decode_account(account.canonical_bytes())


def _found(table: Mapping[_K, _T], keys: Iterable[_K]) -> list[_T]:
    return [table[key] for key in keys if key in table]


def _insert(table: MutableMapping[_K, _T], rows: Iterable[tuple[_K, _T]]) -> int:
    before = len(table)
    for key, row in rows:
        table.setdefault(key, row)
    return len(table) - before


def _page(
    rows: Sequence[_K], query: Query, match: Callable[[_K], _T | None], backwards: bool = False
) -> list[tuple[int, _T]]:
    """`rows` only grows, at its end, so a row's place in it, from 1, is its position."""
    if backwards:
        positions = range(len(rows) if query.after is None else min(query.after - 1, len(rows)), 0, -1)
    else:
        positions = range((query.after or 0) + 1, len(rows) + 1)
    matches = (
        (position, found) for position in positions if (found := match(rows[position - 1])) is not None
    )
    return list(islice(matches, query.limit))
