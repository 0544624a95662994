"""A store that lets a test step in between any two of its calls."""

import inspect
from collections import Counter
from contextlib import asynccontextmanager

from kuatia_stream import Ledger
from kuatia_stream.store.adapter import PrimitiveBatches

END_OF_UNIT = "end of unit"


class Crash(BaseException):
    """The process is gone. It is no `Exception`, so nothing in the ledger may handle it."""


class _RollBack(Exception): ...


class _Watched:
    def __init__(self, target, after):
        self._target = target
        self._after = after

    def __getattr__(self, name):
        attribute = getattr(self._target, name)
        if not inspect.iscoroutinefunction(attribute):
            return attribute

        async def call(*arguments, **keywords):
            result = await attribute(*arguments, **keywords)
            await self._after(name)
            return result

        return call


class WatchedPrimitives(_Watched):
    """A wrapper as the first release knew them. It has no batch methods, so a ledger uses the adapter."""

    @asynccontextmanager
    async def unit_of_work(self):
        try:
            async with self._target.unit_of_work() as unit:
                try:
                    yield _Watched(unit, self._after)
                except Crash:
                    raise _RollBack from None  # the same to the database, and spares a new connection
        except _RollBack:
            raise Crash from None
        await self._after(END_OF_UNIT)


class WatchedStore(WatchedPrimitives):
    """Awaits `after(name)` once each call has taken effect, and `after(END_OF_UNIT)` once each unit has.

    It keeps a store on its own path. In PostgreSQL each batch method that writes is one unit.
    """

    def __init__(self, target, after):
        super().__init__(target, after)
        self._is_native = hasattr(type(target), "finalize_batch")
        self._batches = target if self._is_native else PrimitiveBatches(self)

    async def read_batch(self, needs):
        return await self._watch("read_batch", self._batches.read_batch(needs))

    async def reserve_batch(self, *arguments):
        return await self._unit("reserve_batch", self._batches.reserve_batch(*arguments))

    async def finalize_batch(self, *arguments):
        return await self._unit("finalize_batch", self._batches.finalize_batch(*arguments))

    async def release_batch(self, record, **options):
        return await self._unit("release_batch", self._batches.release_batch(record, **options))

    async def take_turn(self, turn):
        return await self._watch("take_turn", self._batches.take_turn(turn))

    async def end_turn(self, turn):
        return await self._watch("end_turn", self._batches.end_turn(turn))

    async def report_stuck(self, stuck):
        return await self._watch("report_stuck", self._batches.report_stuck(stuck))

    async def forget_stuck(self, command_id):
        return await self._watch("forget_stuck", self._batches.forget_stuck(command_id))

    async def _watch(self, name, call):
        result = await call
        await self._after(name)
        return result

    async def _unit(self, name, call):
        result = await self._watch(name, call)
        if self._is_native:
            await self._after(END_OF_UNIT)
        return result


def counting_calls(ledger, **options):
    """Another ledger on the same store, and how often it has made each call."""
    calls = Counter()

    async def count(name):
        calls[name] += 1

    return Ledger(WatchedStore(ledger.store, count), **options), calls


class FailAt:
    """An `after` that raises at one call: the `number`th, from 0, of those with these names, or of all."""

    def __init__(self, number, error=Crash, names=None):
        self._left = number
        self._error = error
        self._names = names
        self.fired = False

    async def __call__(self, name):
        if self._names is None or name in self._names:
            self._left -= 1
            if self._left == -1:
                self.fired = True
                raise self._error


async def crash_after(store, name, commands, fence=None, **options):
    """Run commands in a ledger that dies after its first call of this name."""
    doomed = Ledger(WatchedStore(store, FailAt(0, names={name})), **options)
    try:
        await doomed.execute(commands, fence)
    except Crash:
        return
    raise AssertionError(f"the ledger never called {name}")
