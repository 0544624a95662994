"""`LedgerCtx`: how far a composed saga has come, and its steps' way into the ledger."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any
from uuid import uuid4

from kuatia_core import (
    CommandIdReused,
    Commit,
    EmptyTransfer,
    EnvelopeId,
    InvariantBroken,
    Outcome,
    PostingNotReversible,
    Receipt,
    Rejection,
    Reverse,
    ReverseMode,
    StepFailed,
    Transfer,
)
from kuatia_core.limits import check_name, check_transfer
from kuatia_core.planning.requests import Action, Request, Verdict, step_key
from kuatia_core.planning.writes import StoredOutcome
from kuatia_stream.ledger.commit_path import retrying
from kuatia_stream.store.records import Fence

if TYPE_CHECKING:
    from kuatia_stream.ledger.ledger import Ledger

_FORMAT = 1


class LedgerCtx:
    """A saga's progress, and its steps' way into the ledger. `dump` it to store it; `load` it to resume."""

    def __init__(self, ledger: Ledger, saga_id: str | None = None) -> None:
        self.ledger = ledger
        self.saga_id = uuid4().hex if saga_id is None else saga_id
        """The saga's `command_id`."""
        self.data: dict[str, Any] = {}
        """For steps to hand things on. It is stored too, so it must suit JSON."""
        self.step = 0
        """The index of the step that is being run or compensated."""
        self._failed_step = 0  # with a failure: the first step that is not known to have finished
        self._failure: BaseException | None = None
        self._reused: CommandIdReused | None = None
        self._fence: Fence = {}
        self._is_command = False
        check_name("saga_id", self.saga_id)

    @property
    def step_id(self) -> str:
        """The same on every try of this step: give it to other systems as an idempotency key."""
        return f"{self.saga_id}/{self.step}"

    async def commit(self, transfer: Transfer) -> Receipt:
        """Commit this step's one transfer. Called again, it returns the same receipt."""
        check_transfer(transfer, self.ledger.store.money)
        outcome = await self._submit(Commit(self.saga_id, transfer), str(self.step))
        if isinstance(outcome.error, CommandIdReused):
            self._reused = outcome.error
        return receipt_of(outcome)

    async def reverse(self) -> Receipt | None:
        """Undo this step's transfer, if it made one: exactly, or by value if its postings are gone."""
        [outcome] = await self._stored([str(self.step)])
        if outcome is None and self._failure is not None:
            # A commit that the step gave up on may be pending, and must not land later.
            [outcome] = await self._close([self.step], self._failure)
        if outcome is None or outcome.transfer_id is None:
            return None
        undone = await self._try_reversal(outcome.transfer_id, ReverseMode.EXACT, "undo")
        if isinstance(undone.error, PostingNotReversible):
            undone = await self._try_reversal(outcome.transfer_id, ReverseMode.VALUE, "refund")
        return None if isinstance(undone.error, EmptyTransfer) else receipt_of(undone)

    def dump(self) -> str:
        """Everything but the ledger, as JSON."""
        state = {"format": _FORMAT, "saga_id": self.saga_id, "data": self.data, "step": self.step}
        if self._failure is not None:
            state["failure"] = {"step": self._failed_step, "error": self._storable(self._failure).to_json()}
        return json.dumps(state)

    @classmethod
    def load(cls, ledger: Ledger, dumped: str) -> LedgerCtx:
        """The context that `dump` described. Raises `ValueError` for any other text."""
        try:
            state = json.loads(dumped)
            if state["format"] != _FORMAT:
                raise ValueError(f"its format {state['format']} is unknown")
            ctx = cls(ledger, state["saga_id"])
            ctx.data, ctx.step = dict(state["data"]), int(state["step"])
            if "failure" in state:
                ctx._failed_step = int(state["failure"]["step"])
                ctx._failure = Rejection.from_json(state["failure"]["error"])
        except (ValueError, KeyError, TypeError) as fault:
            raise ValueError(f"this is not a stored LedgerCtx: {fault!r}") from None
        return ctx

    async def _close(self, steps: Sequence[int], failure: BaseException) -> list[StoredOutcome | None]:
        """Take these steps' keys, so that none can make a transfer any more, and return what they hold."""
        names, refusal = [*map(str, steps)], Verdict(self.saga_id, error=self._storable(failure))
        async for _ in self.ledger._path.run([Request.of(refusal, name) for name in names], self._fence):
            pass
        return await self._stored(names)

    async def _try_reversal(self, transfer_id: EnvelopeId, mode: ReverseMode, name: str) -> Outcome:
        reversal, step = Reverse(self.saga_id, transfer_id, mode), f"{self.step}.{name}"
        outcome = await self._submit(reversal, step)
        if outcome.error is not None and outcome.duplicate and not self._is_command:
            # An earlier run was refused. A new key is safe, since a transfer is reversed only once.
            return await self._submit(reversal, f"{step}.{uuid4().hex}")
        return outcome

    def _storable(self, failure: BaseException) -> Rejection:
        if isinstance(failure, Rejection):
            return failure
        return StepFailed(self._failed_step, f"{type(failure).__name__}: {failure}")

    async def _submit(self, action: Action, step: str | None) -> Outcome:
        return await self.ledger._path.run_one(Request.of(action, step), self._fence)

    async def _stored(self, steps: Sequence[str]) -> list[StoredOutcome | None]:
        return await self._outcomes([step_key(self.saga_id, step) for step in steps])

    async def _outcomes(self, keys: Sequence[str]) -> list[StoredOutcome | None]:
        found = {
            outcome.key: outcome for outcome in await retrying(lambda: self.ledger.store.get_outcomes(keys))
        }
        return [found.get(key) for key in keys]


def receipt_of(outcome: Outcome) -> Receipt:
    """The receipt of a command that makes a transfer, or else its rejection, raised."""
    if outcome.error is not None:
        raise outcome.error
    if outcome.transfer_id is None:
        raise InvariantBroken(f"command {outcome.command_id!r} is committed but has no transfer")
    return Receipt(outcome.transfer_id, outcome.duplicate)
