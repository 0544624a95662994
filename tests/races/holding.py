"""Stops a ledger just before a chosen store call, so that a race falls the same way on every run."""

import asyncio
from contextlib import asynccontextmanager

# Each is a call of a unit of work, and how many such calls to let by first.
PLANNED = ("check_fence", 0)
RESERVED = ("check_fence", 1)
WRITING = ("append_events", 0)
"""All is validated and all but the events written, and nothing is committed."""
MOMENTS = (PLANNED, RESERVED, WRITING)


class Hold:
    def __init__(self, moment):
        self._call, self._to_let_by = moment
        self.reached = asyncio.Event()
        self.released = asyncio.Event()

    async def before(self, call):
        if call == self._call:
            self._to_let_by -= 1
            if self._to_let_by == -1:
                self.reached.set()
                await self.released.wait()


class HoldableStore:
    def __init__(self, store):
        self.hold = None
        self.looks_at_sagas = 0
        """Rises while the ledger waits for another's reservation."""
        self._store = store

    def __getattr__(self, name):
        return getattr(self._store, name)

    async def list_saga_heads(self):
        self.looks_at_sagas += 1
        return await self._store.list_saga_heads()

    @asynccontextmanager
    async def unit_of_work(self):
        async with self._store.unit_of_work() as unit:
            yield _HoldableUnit(unit, self.hold) if self.hold else unit


class _HoldableUnit:
    def __init__(self, unit, hold):
        self._unit = unit
        self._hold = hold

    def __getattr__(self, name):
        async def call(*arguments):
            await self._hold.before(name)
            return await getattr(self._unit, name)(*arguments)

        return call
