"""Stands between a ledger and the store. Every call lets others run, and may pause, fail or crash."""

import asyncio
from contextlib import asynccontextmanager, suppress
from functools import partial
from types import SimpleNamespace

from kuatia_core import Fenced, Internal
from kuatia_stream.store.batches import BatchStore
from tests.simulation.transactions import Transaction
from tests.simulation.violation import Violation, require
from tests.simulation.witness import UnitRecord

_MISHAPS_MAX = 12  # then the weather clears, and everything must come to its end
_CALLS_MAX = 30_000
_SLOW_CALL_S = 0.004
_PAUSE_S = 0.6  # longer than any lease


class Crash(BaseException):
    """The process is gone: it loses its locks and its memory, and calls the store no more."""


class Outage(Internal):
    """A fault of the weather's making. Any other `Internal` is the ledger's own."""


class Weather:
    """Decides what befalls each call."""

    def __init__(self, conditions, random, figures):
        self._conditions = conditions
        self._random = random
        self._figures = figures
        self._mishaps = 0

    def clear(self):
        self._mishaps = _MISHAPS_MAX

    def delay_s(self):
        self._figures["store calls"] += 1
        require(self._figures["store calls"] < _CALLS_MAX, "progress", "the store is called without end")
        draw = self._random.random()
        if draw < self._conditions.pause_rate:
            self._figures["pauses"] += 1
            return _PAUSE_S * self._random.random()
        # Most calls only give up their turn. A slow one lasts about as long as another's whole commit.
        return _SLOW_CALL_S * self._random.random() ** 2 if draw < 0.2 else 0

    def mishap(self):
        """The error, if any; whether the call goes through first; and how many more calls fail."""
        draw, conditions = self._random.random(), self._conditions
        if draw >= conditions.crash_rate + conditions.fault_rate or self._mishaps == _MISHAPS_MAX:
            return None, True, 0
        self._mishaps += 1
        goes_through = self._random.random() < 0.5
        when = "after" if goes_through else "before"
        if draw < conditions.crash_rate:
            self._figures[f"crashes {when} a call"] += 1
            return Crash, goes_through, float("inf")
        self._figures[f"faults {when} a call"] += 1
        return Outage, goes_through, self._random.choice([0, 0, 0, 1, 4])

    def lateness_s(self):
        """A statement that its client has given up on may still be on its way to the server."""
        return _PAUSE_S * self._random.random() ** 4 if self._random.random() < 0.3 else None


class InterceptedStore:
    """One process's connection to the store."""

    def __init__(self, world, name):
        self.name = name
        self.money = world.store.money
        self.atomic = world.conditions.store != "primitives"
        self.fence = {}
        """What the process has told its ledger to write under."""
        self.recovering = 0
        self.withdrawing = 0
        self.calls = []
        """The command ids of each library call in progress."""
        self.adopted = {}
        """The batches whose records it has read, and so may finish for their owners."""
        self._world = world
        self._error, self._calls_to_fail = None, 0

    def __getattr__(self, name):
        return partial(self.call, self._world.store, None, name)

    @asynccontextmanager
    async def unit_of_work(self):
        async with self._world.store.unit_of_work() as inner:
            unit, record = Transaction(inner) if self.atomic else inner, UnitRecord()
            yield _InterceptedUnit(partial(self.call, unit, record))
            if self.atomic:
                await self.call(unit, record, "commit")

    async def call(self, target, record, name, *arguments):
        async def perform():
            result = await getattr(target, name)(*arguments)
            self._world.witness.see(self, record, name, arguments, result)
            return result

        return await self._through_weather(name, perform)

    async def _through_weather(self, name, perform, may_be_late=False):
        world = self._world
        try:
            await asyncio.sleep(world.weather.delay_s())
            if self._calls_to_fail:
                self._calls_to_fail -= 1
                raise self._error(f"{name} was not reached")
            self._error, goes_through, self._calls_to_fail = world.weather.mishap()
            error, result = self._error, None
            world.trace.append((self.name, name, error and error.__name__, goes_through))
            if goes_through:
                result = await perform()
        except Violation as violation:  # nobody may be waiting for this call
            world.failures.append(violation)
            raise
        if error:
            await self._after_mishap(error, perform if may_be_late and not goes_through else None)
            raise error(f"at {name}")
        return result

    async def _after_mishap(self, error, undelivered):
        """Only a store with a server has more to do."""


class InterceptedBatchStore(InterceptedStore):
    """A connection to a store that has the batch calls itself."""

    def __init__(self, world, name):
        super().__init__(world, name)
        self._stored = []

    def __getattr__(self, name):
        return partial(self._batch_call, name) if name in vars(BatchStore) else super().__getattr__(name)

    async def finalize_batch(self, *arguments):
        return await self._batch_call("finalize_batch", *arguments)

    async def _batch_call(self, name, *arguments, **options):
        async def perform():
            if name == "reserve_batch":
                self._stored.append(arguments[0].reservation)
            result = await getattr(self._world.batches, name)(*arguments, **options)
            self._world.witness.see_batch(as_sent, name, arguments, result)
            return result

        as_sent = SimpleNamespace(**vars(self))  # a late call is judged by what held when it was made
        try:
            return await self._through_weather(name, perform, may_be_late=True)
        except asyncio.CancelledError:
            if self._error is not Crash:
                self._deliver_late(perform)
            raise

    async def _after_mishap(self, error, undelivered):
        if undelivered:
            self._deliver_late(undelivered)
        if error is Crash and self._world.random.random() < 0.5:  # or else its connection lingers
            await self._world.batches.lapse(self._stored)

    def _deliver_late(self, perform):
        async def deliver():
            await asyncio.sleep(lateness_s)
            self._world.figures["calls that arrived late"] += 1
            with suppress(Fenced):
                await perform()

        if (lateness_s := self._world.weather.lateness_s()) is not None:
            self._world.late_calls.append(asyncio.ensure_future(deliver()))


class _InterceptedUnit:
    def __init__(self, call):
        self._call = call

    def __getattr__(self, name):
        return partial(self._call, name)
