"""Sagas that users compose: steps in order, and after a failure their compensations, last first."""

from __future__ import annotations

import asyncio
import json
from collections.abc import Awaitable, Callable, Sequence
from typing import TYPE_CHECKING, Any, Protocol
from uuid import uuid4

from kuatia_core import (
    Commit,
    CompensationFailed,
    EmptyTransfer,
    EnvelopeId,
    Fenced,
    InvariantBroken,
    LedgerError,
    Outcome,
    PostingNotReversible,
    Receipt,
    Rejection,
    Reverse,
    ReverseMode,
    StoreError,
    Transfer,
)
from kuatia_core.limits import check_name, check_transfer
from kuatia_core.planning.requests import Action, Request, Verdict, reversal_key, step_key
from kuatia_core.planning.writes import StoredOutcome
from kuatia_stream.ledger.commit_path import retrying
from kuatia_stream.store.records import Fence, WiringError

if TYPE_CHECKING:
    from kuatia_stream.ledger.ledger import Ledger

# These say nothing of the step. They stop the saga where it is, to be resumed.
_NOT_A_FAILURE = (StoreError, Fenced, InvariantBroken, WiringError)
_CONTEXT_FORMAT = 1


class StepFailed(LedgerError):
    """Stands in for a step's own exception, when the saga is resumed after it."""


class LedgerCtx:
    """A saga's progress, and its steps' way into the ledger. `dump` it to store it; `load` it to resume."""

    def __init__(self, ledger: Ledger, saga_id: str | None = None) -> None:
        self.ledger = ledger
        self.saga_id = uuid4().hex if saga_id is None else saga_id
        """Unique in the ledger, like a `command_id`."""
        self.data: dict[str, Any] = {}
        """For steps to hand things on. It is stored too, so it must suit JSON."""
        self.step = 0
        """The index of the step that is being run or compensated."""
        self._failed_step: int | None = None
        self._failure: BaseException | None = None
        self._fence: Fence = {}
        check_name("saga_id", self.saga_id)

    @property
    def step_id(self) -> str:
        """The same on every try of this step: give it to other systems as an idempotency key."""
        return f"{self.saga_id}/{self.step}"

    async def commit(self, transfer: Transfer) -> Receipt:
        """Commit this step's one transfer. Called again, it returns the same receipt."""
        check_transfer(transfer, self.ledger.store.money)
        return receipt_of(await self._submit(Commit(self.saga_id, transfer), str(self.step)))

    async def reverse(self) -> Receipt | None:
        """Undo this step's transfer, if it made one: exactly, or by value if its postings are gone."""
        [outcome] = await self._stored([str(self.step)])
        if outcome is None or outcome.transfer_id is None:
            return None
        undone = await self._submit(Reverse(self.saga_id, outcome.transfer_id), f"{self.step}.undo")
        if isinstance(undone.error, PostingNotReversible):
            by_value = Reverse(self.saga_id, outcome.transfer_id, ReverseMode.VALUE)
            undone = await self._submit(by_value, f"{self.step}.refund")
        return None if isinstance(undone.error, EmptyTransfer) else receipt_of(undone)

    def dump(self) -> str:
        """Everything but the ledger, as JSON."""
        state = {"format": _CONTEXT_FORMAT, "saga_id": self.saga_id, "data": self.data, "step": self.step}
        if (failure := self._failure) is not None:
            error = failure.to_json() if isinstance(failure, Rejection) else {"message": str(failure)}
            state["failure"] = {"step": self._failed_step, "error": error}
        return json.dumps(state)

    @classmethod
    def load(cls, ledger: Ledger, dumped: str) -> LedgerCtx:
        """The context that `dump` described. Raises `ValueError` for any other text."""
        try:
            state = json.loads(dumped)
            if state["format"] != _CONTEXT_FORMAT:
                raise ValueError(f"its format {state['format']} is unknown")
            ctx = cls(ledger, state["saga_id"])
            ctx.data, ctx.step = dict(state["data"]), int(state["step"])
            if "failure" in state:
                error = state["failure"]["error"]
                ctx._failed_step = int(state["failure"]["step"])
                ctx._failure = Rejection.from_json(error) if "code" in error else StepFailed(error["message"])
        except (ValueError, KeyError, TypeError) as fault:
            raise ValueError(f"this is not a stored LedgerCtx: {fault!r}") from None
        return ctx

    async def _submit(self, action: Action, step: str) -> Outcome:
        return await self.ledger._path.run_one(Request.of(action, step), self._fence)

    async def _stored(self, steps: Sequence[str]) -> list[StoredOutcome | None]:
        return await self._outcomes([step_key(self.saga_id, step) for step in steps])

    async def _outcomes(self, keys: Sequence[str]) -> list[StoredOutcome | None]:
        found = {
            outcome.key: outcome for outcome in await retrying(lambda: self.ledger.store.get_outcomes(keys))
        }
        return [found.get(key) for key in keys]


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

    async def run(
        self, ctx: LedgerCtx, save: Callable[[LedgerCtx], Awaitable[object]] | None = None
    ) -> list[EnvelopeId]:
        """Run or resume the saga, and return its transfers. `save` is awaited after each step, either way.

        Raises `CompensationFailed` if an earlier step could not be undone.
        """
        await self._recall_failure(ctx)
        while ctx._failure is None and ctx.step < len(self._steps):
            if failure := await self._attempt(self._steps[ctx.step].execute, ctx):
                # The ledger is told first: an older context must not go on past steps that are undone.
                rejection = failure if isinstance(failure, Rejection) else None
                await ctx._submit(Verdict(ctx.saga_id, error=rejection), f"{ctx.step}.failed")
                ctx._failure, ctx._failed_step = failure, ctx.step
            else:
                ctx.step += 1
            if save:
                await save(ctx)
        if ctx._failure is None:
            return await self._transfers(ctx)

        while ctx.step >= 0:
            # The step that failed is not compensated, but a transfer that it got as far as making is undone.
            undo = LedgerCtx.reverse if ctx.step == ctx._failed_step else self._steps[ctx.step].compensate
            if refusal := await self._attempt(undo, ctx):
                raise CompensationFailed(ctx._failure, refusal, await self._standing(ctx)) from refusal
            ctx.step -= 1
            if save:
                await save(ctx)
        raise ctx._failure

    async def _attempt(
        self, action: Callable[[LedgerCtx], Awaitable[object]], ctx: LedgerCtx
    ) -> Exception | None:
        tries = 0
        while True:
            try:
                await action(ctx)
            except _NOT_A_FAILURE:
                raise
            except Exception as failure:  # noqa: BLE001  # a user's step may fail in any way
                if isinstance(failure, Rejection) or tries >= self._retries:
                    return failure
                await asyncio.sleep(self._retry_delay_ms * 2**tries / 1000)
                tries += 1
            else:
                return None

    async def _recall_failure(self, ctx: LedgerCtx) -> None:
        if ctx._failure is not None:
            return
        for index, verdict in enumerate(await ctx._stored([f"{i}.failed" for i in range(len(self._steps))])):
            if verdict is not None:
                error = verdict.answer(ctx.saga_id, duplicate=True).error
                ctx._failure = error or StepFailed(f"step {index} failed before the saga was resumed")
                ctx.step = ctx._failed_step = index
                return

    async def _transfers(self, ctx: LedgerCtx) -> list[EnvelopeId]:
        outcomes = await ctx._stored([str(index) for index in range(len(self._steps))])
        return [outcome.transfer_id for outcome in outcomes if outcome and outcome.transfer_id]

    async def _standing(self, ctx: LedgerCtx) -> tuple[EnvelopeId, ...]:
        made = await self._transfers(ctx)
        reversals = await ctx._outcomes([reversal_key(transfer_id) for transfer_id in made])
        return tuple(
            transfer_id for transfer_id, reversal in zip(made, reversals, strict=True) if reversal is None
        )


def receipt_of(outcome: Outcome) -> Receipt:
    """The receipt of a command that makes a transfer, or else its rejection, raised."""
    if outcome.error is not None:
        raise outcome.error
    if outcome.transfer_id is None:
        raise InvariantBroken(f"command {outcome.command_id!r} is committed but has no transfer")
    return Receipt(outcome.transfer_id, outcome.duplicate)
