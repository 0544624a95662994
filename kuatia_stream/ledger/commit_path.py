"""The one commit path: plan a batch, reserve, finalize. And recovery, which takes the same steps."""

import asyncio
import logging
import random
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from kuatia_core import Internal, Outcome, ReservationId
from kuatia_core.planning.batch import BatchPlan
from kuatia_core.planning.requests import Request
from kuatia_stream.ledger.context import CommitContext
from kuatia_stream.ledger.finalize import FinalizeTransferStep
from kuatia_stream.ledger.planning import Planning
from kuatia_stream.ledger.reserve import ReservePostingsStep
from kuatia_stream.store.protocols import Store
from kuatia_stream.store.records import Fence, PendingSaga, SagaHead, SagaPhase

_T = TypeVar("_T")
_log = logging.getLogger(__name__)

_RETRY_DELAYS_S = (0.01, 0.05, 0.25)
_POLL_MIN_S, _POLL_MAX_S = 0.001, 0.05
_BATCH_SIZE_MIN = 16


class CommitPath:
    def __init__(self, store: Store, batch_size_max: int, lease_ms: int) -> None:
        self.context = CommitContext(store, Planning(store.money), lease_ms)
        self.random: random.Random = random.SystemRandom()
        """Names the sagas. A simulation puts a seeded one here."""
        self._store = store
        self._batch_size_max = batch_size_max

    async def run(self, requests: Sequence[Request], fence: Fence) -> AsyncIterator[list[Outcome]]:
        """Yield an outcome for each request, in order, a batch at a time."""
        done, size = 0, self._batch_size_max
        plan: BatchPlan | None = None
        while done < len(requests):
            plan = plan or await self._plan(requests[done : done + size])
            # A batch that ends early has read for commands that it never reached. Read for fewer next time.
            size = min(self._batch_size_max, 2 * len(plan.outcomes) + _BATCH_SIZE_MIN)
            end = done + len(plan.outcomes)
            outcomes, plan = await self._commit_and_plan(plan, requests[end : end + size], fence)
            done += len(outcomes)
            if outcomes:
                yield outcomes

    async def run_one(self, request: Request, fence: Fence) -> Outcome:
        [[outcome]] = [outcomes async for outcomes in self.run([request], fence)]
        return outcome

    async def recover(self, fence: Fence, force: bool) -> int:
        """Finish each saga that has lost its owner, and return how many there were."""
        recovered = 0
        for head in await retrying(self._store.list_saga_heads):
            superseded = any(epoch < fence.get(partition, 0) for partition, epoch in head.fence.items())
            if force or superseded or _is_open_to_all(head):
                recovered += await self._take_over(head.reservation)
        return recovered

    async def _plan(self, requests: Sequence[Request]) -> BatchPlan:
        reservation = self.random.getrandbits(63)
        return await retrying(lambda: self.context.planning.plan(self._store, requests, reservation))

    async def _commit_and_plan(
        self, plan: BatchPlan, following: Sequence[Request], fence: Fence
    ) -> tuple[list[Outcome], BatchPlan | None]:
        """Commit one batch, and plan the next while the store is busy. Only one is ever being written."""
        if not (following and plan.writes and plan.only_transfers and plan.blocked_by is None):
            return await self._commit(plan, fence), None
        ahead = asyncio.create_task(
            self.context.planning.plan_after(plan, self._store, following, self.random.getrandbits(63))
        )
        try:
            outcomes = await self._commit(plan, fence)
            if outcomes is plan.outcomes:  # or else it was planned again, and the next plan rests on nothing
                with suppress(Internal):
                    return outcomes, await ahead
            return outcomes, None
        finally:
            if not ahead.cancel() and not ahead.cancelled():
                ahead.exception()  # nobody may be left to want it

    async def _commit(self, plan: BatchPlan, fence: Fence) -> list[Outcome]:
        """The outcomes of the first requests: of none, if this round went to waiting or merging."""
        if not plan.writes:
            if not plan.outcomes and plan.blocked_by is not None:
                await self._wait_for(plan.blocked_by)
            return plan.outcomes

        saga = PendingSaga(
            plan.state.reservation,
            SagaPhase.RESERVING,
            tuple(plan.requests),
            tuple([outcome.transfer_id for outcome in plan.outcomes]),
            tuple(plan.writes.inputs),
            dict(fence),
        )
        reserved = await retrying(ReservePostingsStep(self.context, saga, plan).execute)
        final = await retrying(
            FinalizeTransferStep(self.context, saga, fence, plan, reserved=reserved).execute
        )
        return [] if final is None else final.outcomes

    async def _wait_for(self, reservation: ReservationId) -> None:
        """Until the saga has ended, by our hand if its lease runs out. We hold nothing meanwhile."""
        delay_s = _POLL_MIN_S
        while True:
            await asyncio.sleep(delay_s)
            heads = [
                head
                for head in await retrying(self._store.list_saga_heads)
                if head.reservation == reservation
            ]
            if not heads:
                return
            if _is_open_to_all(heads[0]):
                await self._take_over(reservation)
                return
            delay_s = min(2 * delay_s, _POLL_MAX_S)

    async def _take_over(self, reservation: ReservationId) -> bool:
        """Safe even if the owner lives: only one can drop the record, and the other reads the outcomes."""
        saga = await retrying(lambda: self._store.get_saga(reservation))
        if saga is None:
            return False
        _log.info("finishing pending saga %d, of %d commands", reservation, len(saga.requests))
        final = await retrying(FinalizeTransferStep(self.context, saga, fence={}).execute)
        if final is not None:  # the new plan may have stopped short, at funds that another saga holds
            async for _ in self.run(saga.requests[len(final.outcomes) :], fence={}):
                pass
        return True


def _is_open_to_all(head: SagaHead) -> bool:
    return head.expired or head.phase is SagaPhase.FINALIZING


async def retrying(attempt: Callable[[], Awaitable[_T]]) -> _T:
    """Try again, up to three times, after a fault of the store. After that the record is recovery's."""
    for delay_s in _RETRY_DELAYS_S:
        try:
            return await attempt()
        except Internal as fault:
            _log.warning("trying again: %s", fault)
            await asyncio.sleep(delay_s)
    return await attempt()
