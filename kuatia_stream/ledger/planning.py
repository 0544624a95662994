"""Feeds the pure planner from a store."""

import asyncio
from collections.abc import Collection, Iterable, Mapping, Sequence

from kuatia_core import AccountId, MoneyRange, ReservationId
from kuatia_core.accounts import AccountHead
from kuatia_core.planning.batch import BatchPlan
from kuatia_core.planning.planner import plan_batch
from kuatia_core.planning.requests import Request
from kuatia_core.planning.working_set import Needs, WorkingSet
from kuatia_stream.ledger.overlay import Overlay
from kuatia_stream.store.protocols import Primitives

_CACHED_ACCOUNTS_MAX = 100_000
_ACCOUNTS_PER_READ = 1_000  # the store hashes the metadata of each, within its statement timeout


class AccountCache:
    """Account versions seen lately. One may be stale: finalizing checks each against its locked row."""

    def __init__(self) -> None:
        self._accounts: dict[AccountId, AccountHead] = {}

    async def get(
        self, source: Primitives, ids: Collection[AccountId], versions: Mapping[AccountId, int] | None
    ) -> list[AccountHead]:
        """With `versions`, which a lock vouches for, nothing stale is returned."""
        cached = [account for account in map(self._accounts.get, ids) if account is not None]
        if versions is not None:
            cached = [account for account in cached if versions.get(account.id) == account.version]
        if len(cached) == len(ids):
            return cached
        missing = list(set(ids).difference([account.id for account in cached]))
        self.forget(missing)
        if len(self._accounts) > _CACHED_ACCOUNTS_MAX:
            self.clear()
        for start in range(0, len(missing), _ACCOUNTS_PER_READ):
            fetched = await source.get_account_heads(missing[start : start + _ACCOUNTS_PER_READ])
            self._accounts |= {account.id: account for account in fetched}
            cached += fetched
        return cached

    def forget(self, ids: Iterable[AccountId]) -> None:
        for account_id in ids:
            self._accounts.pop(account_id, None)

    def clear(self) -> None:
        self._accounts.clear()


class Planning:
    """Plans batches, reading what each needs from a store or from a unit of work."""

    def __init__(self, money: MoneyRange) -> None:
        self.accounts = AccountCache()
        self._money = money

    async def plan(
        self,
        source: Primitives,
        requests: Sequence[Request],
        reservation: ReservationId,
        locked: Mapping[AccountId, int] | None = None,
    ) -> BatchPlan:
        """`locked` holds the versions of the accounts that `source` has locked."""
        return await self._plan(source, source, requests, reservation, locked)

    async def plan_after(
        self,
        committing: BatchPlan,
        source: Primitives,
        requests: Sequence[Request],
        reservation: ReservationId,
    ) -> BatchPlan:
        """Plan as if `committing`, which makes nothing but transfers, were already written."""
        return await self._plan(source, Overlay(source, committing), requests, reservation, None)

    async def _plan(
        self,
        source: Primitives,
        money_source: Primitives | Overlay,
        requests: Sequence[Request],
        reservation: ReservationId,
        locked: Mapping[AccountId, int] | None,
    ) -> BatchPlan:
        state = WorkingSet(self._money, reservation)
        planner = plan_batch(requests, state)
        while True:
            try:
                needs = next(planner)
            except StopIteration as finished:
                plan: BatchPlan = finished.value
                return plan
            if needs is None:
                await asyncio.sleep(0)  # lets another batch's next statement go out
            else:
                await _load_money(money_source, needs, state)
                await self._load_the_rest(source, needs, state, locked)

    async def _load_the_rest(
        self, source: Primitives, needs: Needs, state: WorkingSet, locked: Mapping[AccountId, int] | None
    ) -> None:
        if needs.accounts:
            state.load_accounts(needs.accounts, await self.accounts.get(source, needs.accounts, locked))
        if needs.whole_accounts:
            state.load_whole_accounts(needs.whole_accounts, await source.get_accounts(needs.whole_accounts))
        if needs.books:
            state.load_books(needs.books, await source.get_books(needs.books))
        if needs.postings:
            state.load_postings(needs.postings, await source.get_postings(needs.postings))
        if needs.transfers:
            records = await source.get_transfers(needs.transfers)
            state.load_transfers(needs.transfers, {record.transfer_id: record.envelope for record in records})
        if needs.occupancy:
            state.load_occupancy(needs.occupancy, await source.get_occupied_accounts(needs.occupancy))


async def _load_money(source: Primitives | Overlay, needs: Needs, state: WorkingSet) -> None:
    """All that a payment both reads and changes."""
    if needs.outcomes:
        state.load_outcomes(needs.outcomes, await source.get_outcomes(needs.outcomes))
    if needs.balances:
        state.load_balances(needs.balances, await source.get_balances(needs.balances))
    if needs.largest:
        state.load_largest(needs.largest, await source.get_largest_postings(needs.largest))
