"""A store that lets a test step in between any two of its calls."""

import inspect
from contextlib import asynccontextmanager

from kuatia_stream import Ledger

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


class WatchedStore(_Watched):
    """Awaits `after(name)` once each call has taken effect, and `after(END_OF_UNIT)` once each unit has."""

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
