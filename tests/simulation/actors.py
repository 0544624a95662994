"""Workers, library callers, and the consumer group that moves partitions between the workers."""

import asyncio
from contextlib import aclosing

from kuatia_core import Fenced
from kuatia_core.planning.requests import Request
from kuatia_stream.ledger.commit_path import Stuck
from tests.simulation.interception import Crash, Outage
from tests.simulation.violation import require

_RESTART_S = 0.1


class Group:
    """Moves partitions and rewinds offsets. A worker may be told at once, late, or not at all."""

    def __init__(self, world):
        self.workers = [Worker(world, self, f"worker {n}") for n in range(world.conditions.workers)]
        self.generation = 0
        self._world = world
        self._assign()

    async def run(self):
        world, random = self._world, self._world.random
        for _ in range(world.conditions.rebalances):
            if world.done:
                return
            await world.news()  # so that there is work in flight
            await asyncio.sleep(random.expovariate(1 / random.choice([0.003, 0.05])))
            if world.done:
                return
            self._assign()
            world.figures["rebalances"] += 1
            if random.random() < 0.3:
                lane = world.lanes[random.randrange(world.conditions.partitions)]
                lane.offset = random.randint(0, lane.offset)
                world.figures["offsets rewound"] += 1
            for worker in self.workers:
                if random.random() < 0.3:
                    worker.revoke()
            world.announce()

    def _assign(self):
        self.owners = [
            self._world.random.choice(self.workers) for _ in range(self._world.conditions.partitions)
        ]
        self.generation += 1


class Host:
    """A process, and the ledger that its tasks share."""

    def __init__(self, world, name):
        self.name = name
        self.ledger = world.start_ledger(name)


class _Task:
    """Starts again after whatever ends a turn, with a new ledger if that was a crash."""

    def __init__(self, world, host):
        self._world = world
        self._host = host
        self._ledger = None
        self._turn = None

    async def run(self):
        world, host = self._world, self._host
        while not world.done:
            self._ledger = host.ledger
            self._turn = asyncio.ensure_future(self._take_turn())
            try:
                await self._turn
            except asyncio.CancelledError:
                if asyncio.current_task().cancelling():
                    raise
                require(self._turn.cancelling(), "cancellation", "another's cancellation reached", host.name)
                world.figures["cancellations"] += 1
            except Fenced:
                require(isinstance(self, Worker), "fence", "fenced with no fence:", host.name)
                world.figures["fenced writes"] += 1
            except (Outage, Stuck):
                world.figures["outages"] += 1
            except Crash:
                if host.ledger is self._ledger:
                    host.ledger = world.start_ledger(host.name)
            if world.failures:
                raise world.failures[0]
            await asyncio.sleep(_RESTART_S * world.random.random() ** 4)

    async def _recover(self, fence=None, force=False):
        self._ledger.store.recovering += 1
        try:
            await self._ledger.recover(fence, force=force)
        finally:
            self._ledger.store.recovering -= 1

    async def _expire_now_and_then(self):
        if self._world.random.random() < 0.3:
            store = self._ledger.store
            fence, store.fence = store.fence, {}  # expiry belongs to no partition
            await self._ledger.expire_holds()
            store.fence = fence

    async def _execute(self, records, run):
        """Run (lane, offset) records, and move each lane on as its receipts come."""
        world, answered = self._world, 0
        commands = [lane.commands[offset] for lane, offset in records]
        async with aclosing(run(commands)) as rounds:
            async for outcomes in rounds:
                for outcome in outcomes:
                    await world.receive(commands[answered], outcome)
                    lane, offset = records[answered]
                    lane.offset = max(lane.offset, offset + 1)
                    answered += 1
                if world.done:
                    world.announce()
        require(answered == len(commands), "receipts", "commands went unanswered:", commands[answered:])


class Worker(_Task):
    def __init__(self, world, group, name):
        super().__init__(world, Host(world, name))
        self._group = group

    def revoke(self):
        if self._turn:
            self._turn.cancel()

    async def _take_turn(self):
        world, group, random = self._world, self._group, self._world.random
        generation = group.generation
        owned = [partition for partition, owner in enumerate(group.owners) if owner is self]
        fence = await self._ledger.claim(owned, self._host.name)
        await self._recover(fence)
        for head in await world.store.list_saga_heads():
            older = any(epoch < fence.get(partition, 0) for partition, epoch in head.fence.items())
            require(not older, "recovery", "a batch of an older epoch is left:", head)

        positions = {partition: world.lanes[partition].offset for partition in owned}
        while not world.done:
            records, read_from = self._poll(positions)
            # A worker that has lost its partitions often goes on until the store refuses it.
            if generation != group.generation and (not records or random.random() < 0.3):
                return
            if not records:
                await world.news()
                continue
            self._ledger.store.fence = {partition: fence[partition] for partition in read_from}
            await self._execute(records, random.choice([self._in_rounds, self._splitting]))
            await self._expire_now_and_then()
            if random.random() < 0.05:
                await self._recover()

    def _in_rounds(self, commands):
        return self._ledger.execute_in_rounds(commands, self._ledger.store.fence)

    def _splitting(self, commands):
        """As a real worker does."""
        return self._ledger._path.split([*map(Request.of, commands)], self._ledger.store.fence)

    def _poll(self, positions):
        lanes, random = self._world.lanes, self._world.random
        records, read_from = [], {}
        for _ in range(random.choice([1, 3, 100, 100])):
            behind = [p for p, position in positions.items() if position < len(lanes[p].commands)]
            if not behind:
                break
            partition = random.choice(behind)
            records.append((lanes[partition], positions[partition]))
            read_from[partition] = None
            positions[partition] += 1
        return records, read_from


class Caller(_Task):
    """A task of a program that embeds the ledger. It has no fence, and repeats a call that gave no answer."""

    def __init__(self, world, host, lane):
        super().__init__(world, host)
        self._lane = lane

    async def _take_turn(self):
        world, lane, random = self._world, self._lane, self._world.random
        while not world.done:
            if lane.offset == len(lane.commands):
                await world.news()
                continue
            if random.random() < 0.1:
                await self._recover(force=random.random() < 0.5)
            await self._expire_now_and_then()
            end = min(len(lane.commands), lane.offset + random.choice([1, 3, 100]))
            run = self._ledger.execute_in_rounds if random.random() < 0.2 else self._call
            await self._execute([(lane, offset) for offset in range(lane.offset, end)], run)

    async def _call(self, commands):
        world, calls, timer = self._world, self._ledger.store.calls, None
        if world.random.random() < world.conditions.cancel_rate:
            timer = asyncio.ensure_future(self._cancel_soon(self._turn))
        calls.append(ids := {command.command_id for command in commands})
        try:
            outcomes = await self._ledger.execute(commands)
        finally:
            calls.remove(ids)
            if timer:
                timer.cancel()
        yield outcomes

    async def _cancel_soon(self, turn):
        """Most store calls take no time, so a delay alone would seldom fall between two of them."""
        random = self._world.random
        await asyncio.sleep(random.choice([0, 0.01]) * random.random() ** 2)
        for _ in range(random.randrange(8)):
            await asyncio.sleep(0)
        turn.cancel()
        self._world.figures["calls cancelled"] += 1
