"""Postings in PostgreSQL."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from kuatia_core import AccountId, Posting, PostingId, ReservationId
from kuatia_core.ids import Holding
from kuatia_core.postings import ACTIVE, INACTIVE, PENDING_INACTIVE
from kuatia_core.tuples import new
from kuatia_stream.store.postgres.driver import (
    Statements,
    columns,
    integer_columns,
    integers,
    unless_all_null,
)
from kuatia_stream.store.postgres.named_sql import queries
from kuatia_stream.store.protocols import PostingStore
from kuatia_stream.store.records import PostingQuery

_SQL = queries("postings")
_MANY_LIVE = 2_000
_NEARBY = 100_000


class PostgresPostings(Statements, PostingStore):
    async def get_postings(self, ids: Collection[PostingId]) -> list[Posting]:
        if not ids:
            return []
        return [posting_of(*row) for row in await self._rows(_SQL["get_postings"], *columns(ids, 2))]

    async def query_postings(self, query: PostingQuery) -> list[tuple[int, Posting]]:
        [(settled,)] = await self._rows(_SQL["settled_number"])
        arguments = (query.account, query.after or 0, query.asset, query.status, query.limit, settled)
        rows: Sequence[Any] = ()
        if query.status != INACTIVE and query.limit <= _NEARBY:
            rows = await self._rows(_SQL["query_nearby_postings"], *arguments, _MANY_LIVE, _NEARBY)
        if len(rows) < query.limit:
            rows = await self._rows(_SQL["query_postings"], *arguments)
        return [(number, posting_of(*row)) for number, *row in rows]

    async def get_largest_postings(self, limits: Mapping[Holding, int]) -> dict[Holding, list[Posting]]:
        found: dict[Holding, list[Posting]] = {}
        if limits:
            for row in await self._rows(
                _SQL["get_largest_postings"], *integer_columns(limits, 2), integers(limits.values())
            ):
                found.setdefault(row[2:4], []).append(posting_of(*row))
        return found

    async def get_occupied_accounts(self, ids: Collection[AccountId]) -> set[AccountId]:
        return {account for (account,) in await self._rows(_SQL["get_occupied_accounts"], list(ids))}

    async def reserve_postings(self, ids: Collection[PostingId], reservation: ReservationId) -> int:
        return await self._change_status(ids, None, reservation, spent=False)

    async def release_postings(self, ids: Collection[PostingId], reservation: ReservationId) -> int:
        return await self._change_status(ids, reservation, None, spent=False)

    async def deactivate_postings(self, ids: Collection[PostingId], reservation: ReservationId | None) -> int:
        return await self._change_status(ids, reservation, None, spent=True)

    async def insert_postings(self, postings: Sequence[Posting]) -> int:
        if not postings:
            return 0
        ids, owners, assets, values, statuses, reservations = columns(postings, 6)
        numbers = self._stored_transfers
        if unnumbered := dict.fromkeys([transfer for transfer, _ in ids if transfer not in numbers]):
            numbers = {**numbers, **dict(await self._rows(_SQL["number_transfers"], list(unnumbered)))}
        posting_numbers = [numbers[transfer] + index for transfer, index in ids]
        spent = [status is INACTIVE for status in statuses]
        return await self._count(
            _SQL["insert_postings"],
            *map(integers, (posting_numbers, owners, assets, values)),
            unless_all_null(reservations),
            integers(spent),
        )

    async def _change_status(
        self,
        ids: Collection[PostingId],
        before: ReservationId | None,
        after: ReservationId | None,
        *,
        spent: bool,
    ) -> int:
        return await self._count(_SQL["change_status"], *columns(ids, 2), before, after, spent) if ids else 0


def posting_of(
    transfer: bytes,
    index: int,
    owner: int,
    asset: int,
    value: Any,
    reservation: int | None,
    spent: bool = False,
) -> Posting:
    status = INACTIVE if spent else ACTIVE if reservation is None else PENDING_INACTIVE
    return new(Posting, (new(PostingId, (transfer, index)), owner, asset, int(value), status, reservation))
