"""A `BatchStore` whose every call takes effect whole, with the answers and turns of PostgreSQL's."""

import asyncio
from dataclasses import dataclass

from kuatia_stream.store.adapter import PrimitiveBatches
from kuatia_stream.store.batches import Reserved

_TURN_S = 2


@dataclass
class _Place:
    expires_at: float
    accounts: set


class WholeBatches:
    """Nothing here yields: the in-memory store never does while its locks are free."""

    def __init__(self, store, figures):
        self._store = store
        self._figures = figures
        self._steps = PrimitiveBatches(store)
        self._queue = {}
        """By holder, in the order of joining. A turn that ran out gets its place back if it is renewed."""

    def __getattr__(self, name):
        return getattr(self._steps, name)

    async def reserve_batch(self, record, lease_ms, turn):
        async with self._store.unit_of_work() as unit:
            await unit.check_fence(record.fence)
        if await self._store.get_saga(record.reservation):
            return Reserved.HELD  # even if recovery has released its postings since
        if self._is_behind(turn):
            await self.take_turn(turn)
            return Reserved.BEHIND
        reserved = await self._steps.reserve_batch(record, lease_ms, turn)
        if reserved is Reserved.HELD and not turn.lasts_to_finalize:
            await self.end_turn(turn)
        return reserved

    async def finalize_batch(self, record, plan, turn):
        result = await self._steps.finalize_batch(record, plan, turn)
        if not result.broken_fact:
            await self.end_turn(turn)
        return result

    async def take_turn(self, turn):
        self._figures["turns taken"] += turn.holder not in self._queue
        self._queue[turn.holder] = _Place(asyncio.get_running_loop().time() + _TURN_S, set(turn.accounts))
        return not self._is_behind(turn)

    async def end_turn(self, turn):
        self._queue.pop(turn.holder, None)

    async def lapse(self, reservations):
        """The connection that stored these records has ended."""
        for reservation in reservations:
            if record := await self._store.get_saga(reservation):
                await self._store.save_saga(record, 0)

    @property
    def holders(self):
        return [*self._queue]

    def _is_behind(self, turn):
        now = asyncio.get_running_loop().time()
        for holder, place in self._queue.items():
            if holder == turn.holder:
                break
            if place.expires_at > now and not place.accounts.isdisjoint(turn.accounts):
                return True
        return False
