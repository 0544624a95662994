"""`InMemoryStore`: its unit of work holds locks, but cannot roll back."""

import asyncio
from collections.abc import AsyncIterator, Collection, Iterable
from contextlib import asynccontextmanager
from typing import TypeAlias
from weakref import WeakValueDictionary

from kuatia_core import AccountId, Fenced, MoneyRange, ReservationId
from kuatia_stream.store.memory.primitives import MemoryPrimitives
from kuatia_stream.store.memory.tables import Tables
from kuatia_stream.store.memory.timeline import MemoryTimeline
from kuatia_stream.store.protocols import Store, UnitOfWork
from kuatia_stream.store.records import Fence, PendingSaga, SagaHead

_LockKey: TypeAlias = tuple[str, int | str]


class _Unit(MemoryPrimitives, UnitOfWork):
    def __init__(self, tables: Tables, locks: WeakValueDictionary[_LockKey, asyncio.Lock]) -> None:
        super().__init__(tables)
        self._locks = locks
        self._held: dict[_LockKey, asyncio.Lock] = {}

    async def check_fence(self, fence: Fence) -> None:
        await self.lock("partition", sorted(fence))
        if lost := sorted(p for p, epoch in fence.items() if self._tables.epochs.get(p) != epoch):
            raise Fenced(f"partitions {lost} have been claimed again")

    async def lock_saga(self, reservation: ReservationId) -> SagaHead | None:
        await self.lock("saga", [reservation])
        return self._head(reservation)

    async def save_saga(self, saga: PendingSaga, lease_ms: int) -> int:
        await self.lock("saga", [saga.reservation])
        return await super().save_saga(saga, lease_ms)

    async def lock_accounts(
        self, ids: Collection[AccountId], names: Collection[str] = ()
    ) -> dict[AccountId, int]:
        await self.lock("account", sorted(ids))
        await self.lock("name", sorted(names))
        return {account.id: account.version for account in await self.get_accounts(ids)}

    async def lock_creation(self) -> None:
        await self.lock("creation", [0])

    async def lock(self, kind: str, keys: Iterable[int | str]) -> None:
        for key in keys:
            if (kind, key) not in self._held:
                lock = self._locks.setdefault((kind, key), asyncio.Lock())
                await lock.acquire()
                self._held[kind, key] = lock

    def unlock_all(self) -> None:
        while self._held:
            self._held.popitem()[1].release()


class InMemoryStore(MemoryPrimitives, MemoryTimeline, Store):
    """A ledger that lives as long as this object does, for the tasks of one event loop at a time."""

    def __init__(self, money_bits: int = 64) -> None:
        super().__init__(Tables())
        self._money = MoneyRange(money_bits)
        self._locks: WeakValueDictionary[_LockKey, asyncio.Lock] = WeakValueDictionary()

    @property
    def money(self) -> MoneyRange:
        return self._money

    @property
    def atomic(self) -> bool:
        return False

    @asynccontextmanager
    async def unit_of_work(self) -> AsyncIterator[_Unit]:
        unit = _Unit(self._tables, self._locks)
        try:
            yield unit
        finally:
            unit.unlock_all()

    async def claim_partitions(self, partitions: Collection[int], worker: str) -> dict[int, int]:
        epochs = self._tables.epochs
        async with self.unit_of_work() as unit:
            await unit.lock("partition", sorted(partitions))
            claimed = {partition: epochs.get(partition, 0) + 1 for partition in sorted(partitions)}
            epochs |= claimed
            return claimed
