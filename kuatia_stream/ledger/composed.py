"""Sagas that users compose: steps in order, and after a failure their compensations, last first.

Whatever must not happen twice has an outcome of its own in the ledger, under the saga's id and a step:

    (none)          binds the id to these steps      2.failed       step 2 failed
    2               step 2's transfer, or none       2.undo         its exact reversal
    decision        whether the saga turns back      2.refund       its reversal by value
    end             what came of the saga

So a saga can resume from any context, however old. The `saga` command resumes from none at all.
"""

import asyncio
from collections.abc import Awaitable, Callable, Sequence
from typing import Protocol, TypeAlias

from kuatia_core import (
    CompensationFailed,
    EnvelopeId,
    Fenced,
    InvariantBroken,
    Outcome,
    Rejection,
    RunSaga,
    StoreError,
    Transfer,
)
from kuatia_core.limits import check_transfer
from kuatia_core.planning.requests import END_STEP, Verdict, reversal_key
from kuatia_stream.ledger.movement_steps import TransferStep
from kuatia_stream.ledger.saga_context import LedgerCtx
from kuatia_stream.store.records import Fence, WiringError

_Action: TypeAlias = Callable[[LedgerCtx], Awaitable[object]]

# These say nothing of the step. They stop the saga where it is, to be resumed.
_NOT_A_FAILURE = (StoreError, Fenced, InvariantBroken, WiringError)


class SagaStep(Protocol):
    """A step can be run again after a crash, so both methods must be safe to repeat."""

    async def execute(self, ctx: LedgerCtx) -> object:
        """Do the work. Raise to fail the saga."""

    async def compensate(self, ctx: LedgerCtx) -> object:
        """Undo the work, because a later step failed."""


class Saga:
    """Runs steps in order. If one fails, it compensates the earlier ones and raises that step's error.

    A step that raises anything but a `Rejection` is tried again `retries` times first.
    """

    def __init__(self, steps: Sequence[SagaStep], *, retries: int = 3, retry_delay_ms: int = 100) -> None:
        self._steps = tuple(steps)
        self._retries = retries
        self._retry_delay_ms = retry_delay_ms

    async def run(self, ctx: LedgerCtx, save: _Action | None = None) -> list[EnvelopeId]:
        """Run or resume the saga, and return its transfers. `save` is awaited after each step, either way.

        Raises `CompensationFailed` if an earlier step could not be undone; running it again tries again.
        A saga that has ended otherwise only repeats its answer.
        """
        if (outcome := await self._begin(ctx)) is None:
            outcome = await ctx._submit(await self._run_steps(ctx, save), END_STEP)
            if ctx._failure is not None and not outcome.duplicate:
                raise ctx._failure
        if outcome.error is not None:
            raise outcome.error
        return list(outcome.transfer_ids or ())

    async def _begin(self, ctx: LedgerCtx) -> Outcome | None:
        """Bind the id to these steps. Returns the saga's outcome if it needs no running."""
        # Of a user's own step, the ledger knows only its place.
        transfers = tuple(
            step.transfer if isinstance(step, TransferStep) else Transfer() for step in self._steps
        )
        for transfer in transfers:
            check_transfer(transfer, ctx.ledger.store.money)
        bound = await ctx._submit(RunSaga(ctx.saga_id, transfers), None)
        if bound.error is not None:
            return bound
        if not bound.duplicate:
            return None
        end, *failures = await ctx._stored(
            [END_STEP, *(f"{index}.failed" for index in range(len(transfers)))]
        )
        failed = {index: failure for index, failure in enumerate(failures) if failure is not None}
        if failed and ctx._failure is None:
            ctx._failure = failed[max(failed)].answer(ctx.saga_id, duplicate=True).error
            ctx.step = ctx._failed_step = max(ctx.step, *failed)
        return None if end is None else end.answer(ctx.saga_id, duplicate=True)

    async def _run_steps(self, ctx: LedgerCtx, save: _Action | None) -> Verdict:
        await self._go_forward(ctx, save)
        await self._decide(ctx)
        if ctx._failure is None:
            return Verdict(ctx.saga_id, await self._transfers(ctx))
        await self._go_back(ctx, ctx._failure, save)
        return Verdict(ctx.saga_id, error=ctx._storable(ctx._failure))

    async def _go_forward(self, ctx: LedgerCtx, save: _Action | None) -> None:
        while ctx._failure is None and ctx.step < len(self._steps):
            if (failure := await self._attempt(self._steps[ctx.step].execute, ctx)) is None:
                ctx.step += 1
            else:
                # The ledger is told first: an older context must not go on past steps that are undone.
                ctx._failed_step = ctx.step
                await ctx._submit(Verdict(ctx.saga_id, error=ctx._storable(failure)), f"{ctx.step}.failed")
                ctx._failure = failure
            if save:
                await save(ctx)

    async def _decide(self, ctx: LedgerCtx) -> None:
        """A user's step may fail in one run and pass in another. The first run to get here binds them all."""
        error = None if ctx._failure is None else ctx._storable(ctx._failure)
        decision = await ctx._submit(Verdict(ctx.saga_id, error=error), "decision")
        if decision.error is None:
            ctx._failure, ctx.step = None, len(self._steps)
            return
        if ctx._failure is None:
            ctx._failure, ctx._failed_step = decision.error, ctx.step
        if ctx.step == ctx._failed_step:
            # Another run may have made the transfers of later steps, or be about to.
            later = range(ctx.step + 1, len(self._steps))
            for step, outcome in zip(later, await ctx._close(later, ctx._failure), strict=True):
                if outcome and outcome.transfer_id:
                    ctx.step = step

    async def _go_back(self, ctx: LedgerCtx, failure: BaseException, save: _Action | None) -> None:
        while ctx.step >= 0:
            # A step that did not finish is not compensated, but any transfer that it made is undone.
            finished = ctx.step < ctx._failed_step
            undo = self._steps[ctx.step].compensate if finished else LedgerCtx.reverse
            if (refusal := await self._attempt(undo, ctx)) is not None:
                raise CompensationFailed(failure, refusal, await self._standing(ctx)) from refusal
            ctx.step -= 1
            if save:
                await save(ctx)

    async def _attempt(self, action: _Action, ctx: LedgerCtx) -> Exception | None:
        tries = 0
        while True:
            try:
                await action(ctx)
            except Exception as failure:  # a user's step may fail in any way
                # If another transfer holds this step's place, it is not this run's to undo.
                if isinstance(failure, _NOT_A_FAILURE) or failure is ctx._reused:
                    raise
                if ctx._is_command and not isinstance(failure, Rejection):
                    raise  # its steps are ours, so the fault is not the sender's
                if isinstance(failure, Rejection) or tries >= self._retries:
                    return failure
                await asyncio.sleep(self._retry_delay_ms * 2**tries / 1000)
                tries += 1
            else:
                return None

    async def _transfers(self, ctx: LedgerCtx) -> tuple[EnvelopeId, ...]:
        outcomes = await ctx._stored([str(index) for index in range(len(self._steps))])
        return tuple(outcome.transfer_id for outcome in outcomes if outcome and outcome.transfer_id)

    async def _standing(self, ctx: LedgerCtx) -> tuple[EnvelopeId, ...]:
        made = await self._transfers(ctx)
        reversals = await ctx._outcomes([reversal_key(transfer_id) for transfer_id in made])
        return tuple(
            transfer_id for transfer_id, undone in zip(made, reversals, strict=True) if undone is None
        )


async def run_saga_command(ctx: LedgerCtx, command: RunSaga, fence: Fence) -> Outcome:
    """Unlike a library's saga, a command has one outcome whatever happens, `compensation_failed` included."""
    saga = Saga([TransferStep(step) for step in command.steps], retries=0)
    ctx._fence, ctx._is_command = fence, True
    if (outcome := await saga._begin(ctx)) is not None:
        return outcome
    try:
        verdict = await saga._run_steps(ctx, save=None)
    except CompensationFailed as failure:
        verdict = Verdict(command.command_id, failure.transfer_ids, failure)
    return await ctx._submit(verdict, END_STEP)
