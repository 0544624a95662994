"""Sagas that users compose: steps in order, and after a failure their compensations, last first.

The ledger's journal holds all that must not happen twice, so a saga can resume from any context, however old.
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
    StoreError,
    Transfer,
)
from kuatia_core.handlers.saga_parts import DECISION_STEP, failure_step
from kuatia_core.limits import check_transfer
from kuatia_core.planning.keys import END_STEP
from kuatia_stream.ledger.journal import Journal
from kuatia_stream.ledger.movement_steps import TransferStep
from kuatia_stream.ledger.saga_context import Failure, LedgerCtx
from kuatia_stream.store.records import WiringError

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
        journal = Journal(ctx.ledger, ctx.saga_id)
        if (outcome := await self._begin(ctx, journal)) is None:
            await self._go_forward(ctx, journal, save)
            if (failure := await self._decide(ctx, journal)) is None:
                outcome = await journal.record(END_STEP, None, await journal.transfers(len(self._steps)))
            else:
                await self._go_back(ctx, journal, failure, save)
                outcome = await journal.record(END_STEP, failure.stored)
                if not outcome.duplicate:
                    raise failure.error
        if outcome.error is not None:
            raise outcome.error
        return list(outcome.transfer_ids or ())

    async def _begin(self, ctx: LedgerCtx, journal: Journal) -> Outcome | None:
        """Bind the id to these steps. Returns the saga's outcome if it needs no running."""
        # Of a user's own step, the ledger knows only its place.
        transfers = tuple(
            step.transfer if isinstance(step, TransferStep) else Transfer() for step in self._steps
        )
        for transfer in transfers:
            check_transfer(transfer, ctx.ledger.store.money)
        bound = await journal.bind(transfers)
        if bound.error is not None:
            return bound
        if not bound.duplicate:
            return None
        end, *verdicts = await journal.read([END_STEP, *map(failure_step, range(len(transfers)))])
        errors = {index: verdict.error for index, verdict in enumerate(verdicts) if verdict and verdict.error}
        if errors and ctx._failure is None:
            ctx.step = max(ctx.step, *errors)
            ctx._failure = Failure(ctx.step, errors[max(errors)])
        return end

    async def _go_forward(self, ctx: LedgerCtx, journal: Journal, save: _Action | None) -> None:
        while ctx._failure is None and ctx.step < len(self._steps):
            if (error := await self._attempt(self._steps[ctx.step].execute, ctx)) is None:
                ctx.step += 1
            else:
                # The ledger is told first: an older context must not go on past steps that are undone.
                failure = Failure(ctx.step, error)
                await journal.record(failure_step(ctx.step), failure.stored)
                ctx._failure = failure
            if save:
                await save(ctx)

    async def _decide(self, ctx: LedgerCtx, journal: Journal) -> Failure | None:
        """A user's step may fail in one run and pass in another. The first run to get here binds them all."""
        decision = await journal.record(DECISION_STEP, None if ctx._failure is None else ctx._failure.stored)
        if decision.error is None:
            ctx._failure, ctx.step = None, len(self._steps)
            return None
        ctx._failure = failure = ctx._failure or Failure(ctx.step, decision.error)
        if ctx.step == failure.step:
            # Another run may have made the transfers of later steps, or be about to.
            later = range(ctx.step + 1, len(self._steps))
            for step, outcome in zip(later, await journal.close(later, failure.stored), strict=True):
                if outcome and outcome.transfer_id:
                    ctx.step = step
        return failure

    async def _go_back(
        self, ctx: LedgerCtx, journal: Journal, failure: Failure, save: _Action | None
    ) -> None:
        while ctx.step >= 0:
            # A step that did not finish is not compensated, but any transfer that it made is undone.
            undo = self._steps[ctx.step].compensate if ctx.step < failure.step else LedgerCtx.reverse
            if (refusal := await self._attempt(undo, ctx)) is not None:
                standing = await journal.standing(len(self._steps))
                raise CompensationFailed(failure.error, refusal, standing) from refusal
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
                if isinstance(failure, Rejection) or tries >= self._retries:
                    return failure
                await asyncio.sleep(self._retry_delay_ms * 2**tries / 1000)
                tries += 1
            else:
                return None
