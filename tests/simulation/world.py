"""What the actors of one run share."""

import asyncio
from collections import Counter
from dataclasses import dataclass, field, replace
from random import Random

from kuatia_stream import InMemoryStore, Ledger
from tests.simulation.conditions import Conditions
from tests.simulation.interception import InterceptedBatchStore, InterceptedStore, Weather
from tests.simulation.oversight import oversee
from tests.simulation.violation import require
from tests.simulation.whole_batches import WholeBatches
from tests.simulation.witness import Witness


@dataclass
class Lane:
    """Commands that must take effect in order: a partition, or what one task of a caller has to do."""

    commands: list = field(default_factory=list)
    offset: int = 0
    """Where a new reader starts."""


class World:
    def __init__(self, seed, **steering):
        self.random = Random(seed)
        self.conditions = conditions = replace(Conditions.draw(self.random), **steering)
        self.figures = Counter()
        self.trace = []
        self.store = InMemoryStore(conditions.money_bits)
        self.store._tables.clock = self._clock
        self.batches = WholeBatches(self.store, self.figures)
        self.late_calls = []
        self.failures = []
        """Those that no caller may have been told of."""
        self.weather = Weather(conditions, self.random, self.figures)
        self.witness = Witness(self.figures)
        self.lanes = [Lane() for _ in range(conditions.partitions + conditions.callers * conditions.tasks)]
        """The partitions come first."""
        self.receipts = []
        self.all_sent = False
        self._news = asyncio.Event()

    @property
    def done(self):
        return self.all_sent and all(lane.offset == len(lane.commands) for lane in self.lanes)

    @property
    def last_recorded(self):
        """The ledger's present is never earlier, whatever its clock says."""
        return self.store._tables.last_time

    def _clock(self):
        """A hold's second passes in 20 ms, so that its expiry meets the commands that follow it."""
        now = 1 + int(50_000 * asyncio.get_running_loop().time())
        return now - 500 if self.conditions.clock_falls and now > 500 and now // 100 % 2 else now

    def start_ledger(self, name):
        conditions = self.conditions
        store = (InterceptedBatchStore if conditions.store == "batches" else InterceptedStore)(self, name)
        ledger = Ledger(store, batch_size_max=conditions.batch_size_max, lease_ms=conditions.lease_ms)
        ledger._path.context.random = Random(self.random.getrandbits(64))
        oversee(self, ledger)
        return ledger

    def send(self, command, lane):
        self.figures["commands"] += 1
        lane.commands.append(command)
        self.announce()

    async def receive(self, command, outcome):
        self.receipts.append((command, outcome))
        for transfer_id in filter(None, [outcome.transfer_id, *(outcome.transfer_ids or ())]):
            logged = any(event.transfer_id == transfer_id for event in await self.events())
            require(logged, "receipts", "a receipt came before its transfer's event:", command.command_id)

    async def events(self):
        return await self.store.get_events_since(0, 1 << 30)

    def announce(self):
        self._news.set()
        self._news.clear()

    async def news(self):
        await self._news.wait()
