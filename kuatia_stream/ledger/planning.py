"""Feeds the pure planner from a store."""

import asyncio
from collections.abc import Iterable, Sequence
from dataclasses import replace

from kuatia_core import AccountId, Asset, AssetRef, MoneyRange
from kuatia_core.accounts import AccountHead
from kuatia_core.planning.batch import BatchPlan
from kuatia_core.planning.needs import Found, Needs
from kuatia_core.planning.overlay import Overlay
from kuatia_core.planning.planner import plan_batch
from kuatia_core.planning.requests import Request
from kuatia_core.planning.working_set import WorkingSet
from kuatia_stream.store.batches import BatchStore

_CACHED_ACCOUNTS_MAX = 100_000
_ACCOUNTS_PER_READ = 5_000  # the store hashes the metadata of each, within its statement timeout


class Planning:
    """Plans batches. It keeps the account versions seen lately: a stale one only breaks a fact.

    It keeps names and assets too, which never change.
    """

    def __init__(self, store: BatchStore, money: MoneyRange, parts_max: int) -> None:
        self._store = store
        self._money = money
        self._parts_max = parts_max
        self._accounts: dict[AccountId, AccountHead] = {}
        self._names: dict[str, AccountId] = {}
        self._assets: dict[AssetRef, Asset] = {}

    async def plan(self, requests: Sequence[Request], after: BatchPlan | None = None) -> BatchPlan:
        """With `after`, plan as if that batch were already written."""
        state, overlay = WorkingSet(self._money), None if after is None else Overlay(after)
        planner = plan_batch(requests, state, self._parts_max)
        while True:
            try:
                needs = next(planner)
            except StopIteration as finished:
                plan: BatchPlan = finished.value
                return plan
            if needs is None:
                await asyncio.sleep(0)  # lets another batch's next statement go out
            elif overlay is None:
                state.load(needs, await self._read(needs))
            else:
                found = await self._read(overlay.widen(needs))
                overlay.lay_over(needs, found)
                state.load(needs, found)

    def note_written(self, plan: BatchPlan) -> None:
        self._keep([plan.state.accounts[account.id] for account in plan.writes.accounts])

    def forget_accounts(self, ids: Iterable[AccountId]) -> None:
        for account in ids:
            self._accounts.pop(account, None)

    async def _read(self, needs: Needs) -> Found:
        if len(self._accounts) > _CACHED_ACCOUNTS_MAX:
            self._accounts.clear()
        if needs.names or needs.registered:
            return await self._read_with_registers(needs)
        return await self._read_with_heads(needs)

    async def _read_with_registers(self, needs: Needs) -> Found:
        if len(self._names) + len(self._assets) > _CACHED_ACCOUNTS_MAX:
            self._names, self._assets = {}, {}
        names = {name: self._names[name] for name in needs.names if name in self._names}
        assets = {ref: self._assets[ref] for ref in needs.registered if ref in self._assets}
        found = await self._read_with_heads(
            replace(
                needs, names=needs.names.difference(names), registered=needs.registered.difference(assets)
            )
        )
        self._names |= found.names
        self._assets |= {ref: asset for asset in found.registered for ref in (asset.id, asset.code)}
        found.names |= names
        found.registered += assets.values()
        return found

    async def _read_with_heads(self, needs: Needs) -> Found:
        known = self._accounts
        heads = {account: known[account] for account in needs.accounts if account in known}
        missing = sorted(needs.accounts.difference(heads))
        while len(missing) > _ACCOUNTS_PER_READ:
            part, missing = missing[:_ACCOUNTS_PER_READ], missing[_ACCOUNTS_PER_READ:]
            heads |= (await self._fetch(Needs(accounts=set(part)))).accounts
        found = await self._fetch(replace(needs, accounts=set(missing)))
        found.accounts |= heads
        return found

    async def _fetch(self, needs: Needs) -> Found:
        found = await self._store.read_batch(needs) if needs else Found()
        self._keep(found.accounts.values())
        return found

    def _keep(self, heads: Iterable[AccountHead]) -> None:
        for head in heads:
            if self._accounts.setdefault(head.id, head).version < head.version:
                self._accounts[head.id] = head
