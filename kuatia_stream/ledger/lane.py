"""Commits a list of requests in their order: plan a batch, reserve, finalize, and on to the next."""

import asyncio
import logging
from collections.abc import AsyncGenerator, Awaitable, Callable, Sequence
from typing import TypeVar

from kuatia_core import Internal, Outcome, ReservationId
from kuatia_core.planning.batch import BatchPlan
from kuatia_core.planning.requests import Request
from kuatia_stream.ledger.context import CommitContext
from kuatia_stream.ledger.retrying import RETRY_DELAYS_S, retrying
from kuatia_stream.ledger.steps import FinalizeTransferStep, ReservePostingsStep
from kuatia_stream.store.batches import Finalized, Reserved, Turn
from kuatia_stream.store.records import Fence, PendingSaga, SagaPhase

_T = TypeVar("_T")
_log = logging.getLogger(__name__)

POLL_MIN_S, POLL_MAX_S = 0.001, 0.05
_BATCH_SIZE_MIN = 16
_LOSSES_BEFORE_A_TURN = 2
_BATCH_SIZE_IN_A_TURN = 256  # others wait while it is planned
_LOSSES_BEFORE_SHRINKING = 4  # a turn lets the batches that have reserved already come first
_LOSSES_MAX = 200


class Lane:
    """One batch is written at a time. The next is planned meanwhile, as if that one were already written."""

    def __init__(
        self,
        context: CommitContext,
        requests: Sequence[Request],
        fence: Fence,
        wait_for: Callable[[BatchPlan, "Lane"], Awaitable[None]],
        *,
        plans_ahead: bool = True,
        retries: bool = True,
    ) -> None:
        self.done = 0
        """How many of the requests have been answered."""
        self.saw_end_of: ReservationId | None = None
        """The last batch that it waited for."""
        self._context = context
        self._requests = requests
        self._fence = dict(fence)
        self._wait_for = wait_for
        self._plans_ahead = plans_ahead
        self._retry_delays_s = RETRY_DELAYS_S if retries else ()
        self._size = context.batch_size_max
        self._losses = 0
        self._turn = Turn(context.new_id(), ())
        self._is_queued = False
        self._unfinished: ReservePostingsStep | None = None

    async def rounds(self) -> AsyncGenerator[list[Outcome], None]:
        """Yield each batch's outcomes once they are durable: none if it only merged, or must now wait."""
        plan: BatchPlan | None = None
        while self.done < len(self._requests):
            plan = plan or await self._patiently(lambda: self._context.planning.plan(self._from(self.done)))
            if not (plan.writes or plan.outcomes) and plan.blocked_by is not None:
                yield []
                await self._lose(plan)
                await self._wait_for(plan, self)
                plan = None
                continue
            outcomes, plan = await self._commit_and_plan_next(plan)
            if outcomes is not None:
                self.done += len(outcomes)
                yield outcomes

    async def withdraw(self) -> None:
        """After a failure, leave nothing for recovery. If the store is away, this raises `Internal` too."""
        if self._unfinished:
            await self._unfinished.compensate()
        else:
            await self._context.store.count_pending_sagas()
        await self.leave_queue()

    async def give_up_lease(self) -> None:
        """After a failure, let anyone take the batch over at once."""
        if self._unfinished:
            await self._context.amend_record(self._unfinished.record, lease_ms=0)
        await self.leave_queue()

    def _from(self, start: int) -> Sequence[Request]:
        return self._requests[start : start + min(self._size, self._context.sizing.size)]

    async def _commit_and_plan_next(self, plan: BatchPlan) -> tuple[list[Outcome] | None, BatchPlan | None]:
        """The outcomes, or `None` if the plan was lost, and the next plan if there is one yet."""
        # A batch that ends early has read for commands that it never reached. Read for fewer next time.
        self._size = min(self._context.batch_size_max, 2 * len(plan.outcomes) + _BATCH_SIZE_MIN)
        if not plan.writes:
            await self.leave_queue()
            return plan.outcomes, None
        if (finalize := await self._reserve(plan)) is None:
            result, ahead = Finalized("reservation"), None
        else:
            result, ahead = await self._finalize_and_plan_next(finalize)
        self._unfinished = None
        if result.broken_fact:
            await self._lose(plan, result.broken_fact)
            return None, None
        self._losses, self._is_queued = 0, False
        self._context.planning.note_written(plan)
        self._context.sizing.note_success()
        return plan.outcomes_given(result.drifts), _if_still_right(ahead, plan)

    async def _reserve(self, plan: BatchPlan) -> FinalizeTransferStep | None:
        """The second step, if the first has got the plan's inputs."""
        context = self._context
        record = PendingSaga(
            context.new_id(),
            SagaPhase.RESERVING,
            tuple(plan.requests),
            tuple([outcome.transfer_id for outcome in plan.outcomes]),
            tuple(plan.writes.inputs),
            self._fence,
        )
        self._turn = turn = Turn(self._turn.holder, plan.facts.versions, self._losses > 0)
        self._unfinished = reserve = ReservePostingsStep(context.batches, record, context.lease_ms, turn)
        while (reserved := await self._patiently(reserve.execute)) is Reserved.BEHIND:
            await self._wait_for_turn()
        return (
            FinalizeTransferStep(context.batches, record, plan, turn) if reserved is Reserved.HELD else None
        )

    async def _finalize_and_plan_next(
        self, finalize: FinalizeTransferStep
    ) -> tuple[Finalized, asyncio.Task[BatchPlan] | None]:
        plan, ahead = finalize.plan, None
        following = self._from(self.done + len(plan.outcomes))
        if following and self._plans_ahead and plan.blocked_by is None and not self._losses:
            ahead = asyncio.create_task(self._context.planning.plan(following, after=plan))
        try:
            result = await self._patiently(finalize.execute)
            if ahead:  # cancelling it would cost its connection
                await asyncio.wait([ahead])
        finally:
            if ahead and not ahead.cancel() and not ahead.cancelled():
                ahead.exception()  # nobody may be left to want it
        return result, ahead

    async def _lose(self, plan: BatchPlan, fact: str = "") -> None:
        """Another batch came first. After a few times this one queues, so that it cannot lose for ever."""
        self._losses += 1
        _log.debug("planning again, for the %s of a batch of %d", fact or "inputs", len(plan.requests))
        if fact and self._losses > _LOSSES_MAX:
            raise Internal(f"a batch was planned {self._losses} times, and its {fact} kept changing")
        if fact == "versions":
            self._context.planning.forget_accounts(plan.facts.versions)
        elif fact and self._losses == 1:
            self._context.sizing.note_loss()
        if self._losses >= _LOSSES_BEFORE_A_TURN or self._is_queued:
            halvings = max(0, self._losses - _LOSSES_BEFORE_SHRINKING)
            self._size = max(1, min(self._size, _BATCH_SIZE_IN_A_TURN >> halvings))
            self._turn = Turn(self._turn.holder, plan.facts.versions, True)
            await self._wait_for_turn()

    async def _wait_for_turn(self) -> None:
        self._is_queued, delay_s = True, POLL_MIN_S
        while not await self._patiently(lambda: self._context.batches.take_turn(self._turn)):
            await asyncio.sleep(delay_s)
            delay_s = min(1.5 * delay_s, POLL_MAX_S)

    async def leave_queue(self) -> None:
        if self._is_queued:
            await self._patiently(lambda: self._context.batches.end_turn(self._turn))
        self._losses, self._is_queued = 0, False

    def _patiently(self, attempt: Callable[[], Awaitable[_T]]) -> Awaitable[_T]:
        return retrying(attempt, self._retry_delays_s)


def _if_still_right(ahead: asyncio.Task[BatchPlan] | None, written: BatchPlan) -> BatchPlan | None:
    """If planning ahead failed, planning afresh will say why. A quoted figure may have been corrected."""
    if ahead is None or isinstance(ahead.exception(), Exception):
        return None
    plan = ahead.result()
    return None if any(key in plan.state.outcomes for key in written.quoting) else plan
