"""Lets concurrent calls on one ledger share batches."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, Awaitable, Sequence
from contextlib import aclosing
from dataclasses import dataclass, field

from kuatia_core import Internal, Outcome
from kuatia_core.planning.requests import Request
from kuatia_stream.ledger.commit_path import CommitPath
from kuatia_stream.ledger.lane import Lane
from kuatia_stream.store.records import ValueRefused


@dataclass(slots=True, eq=False)
class _Call:
    requests: Sequence[Request]
    released: asyncio.Future[None]
    """Done once the shared batches have answered all that they will. The caller runs the rest itself."""
    outcomes: list[Outcome] = field(default_factory=list)

    @property
    def unanswered(self) -> Sequence[Request]:
        return self.requests[len(self.outcomes) :]


class SharedBatches:
    """The calls that arrive while one batch commits make up the next. None waits for a batch to fill.

    A call that must wait for reserved funds, or takes many batches, leaves and goes on by itself. So do
    all the calls of a batch that fails, since the cause may be one of theirs.
    """

    def __init__(self, path: CommitPath) -> None:
        self._path = path
        self._waiting: deque[_Call] = deque()
        self._running: list[_Call] = []
        self._task: asyncio.Task[None] | None = None

    async def run(self, requests: Sequence[Request]) -> list[Outcome]:
        call = _Call(requests, asyncio.get_running_loop().create_future())
        if 0 < len(requests) < self._path.context.batch_size_max:
            self._waiting.append(call)
            self._keep_going()
            try:
                await call.released
            except asyncio.CancelledError:
                self._stop_if_abandoned()
                raise
        if call.unanswered:
            async for outcomes in rounds_alone(self._path.lane(call.unanswered, {})):
                call.outcomes += outcomes
        return call.outcomes

    def _keep_going(self) -> None:
        if self._task is None or self._task.done() or self._task.get_loop() is not asyncio.get_running_loop():
            self._task = asyncio.create_task(self._commit_while_calls_wait())

    def _stop_if_abandoned(self) -> None:
        """A batch that nobody wants any more may be waiting for a server that is gone."""
        if self._task and self._running and all(call.released.done() for call in self._running):
            self._task.cancel()
            self._task, self._running = None, []
            if self._waiting:
                self._keep_going()

    async def _commit_while_calls_wait(self) -> None:
        while calls := self._take_calls():
            self._running = calls
            try:
                await self._commit(calls)
            except BaseException as failure:
                _fail(calls, failure)
                if isinstance(failure, asyncio.CancelledError | GeneratorExit):
                    raise
            self._running = []
            await asyncio.sleep(0)  # so that those just answered can join the next batch

    def _take_calls(self) -> list[_Call]:
        calls, room = [], self._path.context.batch_size_max
        while self._waiting and len(self._waiting[0].unanswered) <= room:
            if not (call := self._waiting.popleft()).released.done():
                calls.append(call)
                room -= len(call.unanswered)
        return calls

    async def _commit(self, calls: list[_Call]) -> None:
        """One batch. The calls that it did not reach go back to the head of the queue."""
        lane = self._path.lane([each for call in calls for each in call.unanswered], {}, plans_ahead=False)
        try:
            async with aclosing(rounds_alone(lane) if len(calls) == 1 else lane.rounds()) as rounds:
                outcomes = deque(await anext(rounds))
            await lane.leave_queue()  # a lane that must wait keeps its turn, but this one ends here
        except Exception:
            if len(calls) == 1 or not await _succeeds(lane.withdraw()):
                raise
            for call in calls:
                _release(call)
            return
        if not outcomes:
            _release(calls[0])
        for call in calls:
            call.outcomes += [outcomes.popleft() for _ in range(min(len(outcomes), len(call.unanswered)))]
            if not call.unanswered:
                _release(call)
        self._waiting.extendleft(reversed([call for call in calls if not call.released.done()]))


async def rounds_alone(lane: Lane) -> AsyncGenerator[list[Outcome], None]:
    """A batch that fails is left to recovery. If the store still answers, nobody need wait out its lease."""
    try:
        async with aclosing(lane.rounds()) as rounds:
            async for outcomes in rounds:
                yield outcomes
    except (Internal, ValueRefused):
        await _succeeds(lane.give_up_lease())
        raise


async def _succeeds(cleaning_up: Awaitable[None]) -> bool:
    [failure] = await asyncio.gather(cleaning_up, return_exceptions=True)
    return failure is None


def _release(call: _Call) -> None:
    if not call.released.done():
        call.released.set_result(None)


def _fail(calls: Sequence[_Call], failure: BaseException) -> None:
    for call in calls:
        if isinstance(failure, asyncio.CancelledError | GeneratorExit):
            call.released.cancel()
        elif not call.released.done():
            call.released.set_exception(failure)
