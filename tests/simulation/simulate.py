"""One run: everything that happens follows from the seed."""

import asyncio
import traceback
from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from hashlib import sha256
from unittest.mock import patch

from kuatia_core import InvariantBroken
from kuatia_core.handlers import consolidate
from kuatia_core.planning import funds
from tests.simulation.actors import Caller, Group, Host
from tests.simulation.conditions import Conditions
from tests.simulation.promises import check_promises
from tests.simulation.violation import Violation
from tests.simulation.virtual_time import VirtualTimeLoop
from tests.simulation.workload import Workload
from tests.simulation.world import World

_DURATION_MAX_S = 600
_SET_ASIDE_S = 5


@dataclass(frozen=True)
class Run:
    seed: int
    conditions: Conditions
    figures: Counter
    trace: list
    """Each store call: who made it, and what befell it."""
    receipts: list
    broken_promise: str | None = None
    report: str = ""

    @property
    def digest(self):
        receipts = [(o.command_id, o.transfer_id, str(o.error), o.duplicate) for _, o in self.receipts]
        return sha256(repr((self.trace, receipts)).encode()).hexdigest()


def simulate(seed, **steering):
    """`steering` overrides some of the conditions that the seed draws."""
    world, failure = World(seed, **steering), ()
    with ExitStack() as stack:
        for module in (consolidate, funds):
            stack.enter_context(patch.object(module, "POSTINGS_MAX", world.conditions.postings_max))
        runner = stack.enter_context(asyncio.Runner(loop_factory=VirtualTimeLoop))
        try:
            runner.get_loop().run_until_complete(_live_through(world))
        except Violation as violation:
            failure = violation.promise, str(violation)
        except InvariantBroken:
            failure = "stopped", traceback.format_exc()
        except Exception:  # noqa: BLE001  # whatever it was, it has a seed to report
            failure = "unexpected error", traceback.format_exc()
    return Run(seed, world.conditions, world.figures, world.trace, world.receipts, *failure)


async def _live_through(world):
    try:
        await _act(world)
    finally:
        if world.failures:  # whatever else went wrong came after it
            raise world.failures[0]
    await check_promises(world)


async def _act(world):
    conditions, group = world.conditions, Group(world)
    hosts = [Host(world, f"caller {n}") for n in range(conditions.callers)]
    lanes = world.lanes[conditions.partitions :]
    callers = [Caller(world, hosts[n // conditions.tasks], lane) for n, lane in enumerate(lanes)]
    actors = [Workload(world), group, *group.workers, *callers]
    try:
        async with asyncio.timeout(_DURATION_MAX_S):
            await asyncio.gather(*[actor.run() for actor in actors])
    except TimeoutError:
        raise Violation("progress", "the run did not end") from None
    await asyncio.sleep(0.001)  # for what was cancelled last to end
    await asyncio.gather(*world.late_calls)
    lease_s = _SET_ASIDE_S if world.figures["records set aside"] else conditions.lease_ms / 1000
    await asyncio.sleep(lease_s + 0.001)
    world.weather.clear()
    await world.start_ledger("last to leave").recover()
