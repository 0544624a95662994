"""An event loop whose clock jumps to the next timer, so that sleeps and leases cost nothing."""

import asyncio
import selectors

from tests.simulation.violation import Violation


class _Clock(selectors.SelectSelector):
    now = 0.0

    def select(self, timeout=None):
        if timeout is None:
            raise Violation("progress", "every task waits for another")
        self.now += timeout
        return []


class VirtualTimeLoop(asyncio.SelectorEventLoop):
    def __init__(self):
        self._clock = _Clock()
        super().__init__(self._clock)

    def time(self):
        return self._clock.now
