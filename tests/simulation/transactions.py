"""Transactions over the in-memory store, for the adapter on a store whose unit of work is atomic.

As under `read committed`: writes are unseen until the commit, and the second writer of a unique key waits.
"""

from kuatia_core.postings import Transition
from tests.simulation.violation import require


class Transaction:
    """Holds a unit's writes back. Each answers with the count that it must have when it is committed."""

    def __init__(self, unit):
        self._unit = unit
        self._writes = []
        self._postings = {}
        self._saved = set()

    def __getattr__(self, name):
        if not name.startswith(("get_", "find_", "list_", "query_", "lock_", "check_")):
            raise NotImplementedError(f"the simulated transaction does not know the write {name}")
        return getattr(self._unit, name)

    async def commit(self):
        for name, arguments, promised in self._writes:
            count = await getattr(self._unit, name)(*arguments)
            require(count == promised, "isolation", "rows changed under an open transaction:", name)

    async def save_saga(self, saga, lease_ms):
        await self._unit.lock_saga(saga.reservation)
        self._saved.add(saga.reservation)
        return self._hold(1, "save_saga", saga, lease_ms)

    async def delete_saga(self, reservation):
        exists = await self._unit.lock_saga(reservation) or reservation in self._saved
        return self._hold(int(bool(exists)), "delete_saga", reservation)

    async def reserve_postings(self, ids, reservation):
        return await self._change(Transition.RESERVE, "reserve_postings", ids, reservation)

    async def release_postings(self, ids, reservation):
        return await self._change(Transition.RELEASE, "release_postings", ids, reservation)

    async def deactivate_postings(self, ids, reservation):
        return await self._change(Transition.SPEND_RESERVED, "deactivate_postings", ids, reservation)

    async def create_book(self, book):
        return await self._insert("create_book", [book.id], self._unit.get_books, book)

    async def create_accounts(self, accounts):
        ids = sorted(account.id for account in accounts)
        return await self._insert("create_accounts", ids, self._unit.get_accounts, accounts)

    async def store_transfers(self, transfers, timestamp):
        ids = [transfer.transfer_id for transfer in transfers]
        return await self._insert("store_transfers", ids, self._unit.get_transfers, transfers, timestamp)

    async def save_outcomes(self, outcomes):
        keys = sorted(outcome.key for outcome in outcomes)
        return await self._insert("save_outcomes", keys, self._unit.get_outcomes, outcomes)

    async def append_account_version(self, account):
        return self._hold(1, "append_account_version", account)

    async def insert_postings(self, postings):
        return self._hold(len(postings), "insert_postings", postings)

    async def append_events(self, events, timestamp):
        return self._hold(len(events), "append_events", events, timestamp)

    async def save_holds(self, writes):
        return self._hold(len(writes), "save_holds", writes)

    async def save_refunds(self, refunds):
        return self._hold(len(refunds), "save_refunds", refunds)

    async def save_assets(self, assets):
        return await self._insert(
            "save_assets", sorted(asset.id for asset in assets), self._unit.get_assets, assets
        )

    async def close_period(self, before):
        return self._hold(1, "close_period", before)

    async def _insert(self, name, keys, find, *arguments):
        await self._unit.lock(name, keys)
        return self._hold(len(set(keys)) - len(await find(keys)), name, *arguments)

    async def _change(self, transition, name, ids, reservation):
        count = 0
        for stored in await self._unit.get_postings(ids):
            if changed := transition.apply(self._postings.get(stored.id, stored), reservation):
                self._postings[stored.id] = changed
                count += 1
        return self._hold(count, name, ids, reservation)

    def _hold(self, count, name, *arguments):
        self._writes.append((name, arguments, count))
        return count
