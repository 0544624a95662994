"""`LedgerCtx`: how far a library saga has come, and its steps' way into the ledger."""

import json
from dataclasses import dataclass
from typing import Any, Self
from uuid import uuid4

from kuatia_core import CommandIdReused, Receipt, Rejection, Transfer
from kuatia_core.errors import step_error_from_json, storable
from kuatia_core.limits import check_name, check_transfer
from kuatia_stream.ledger.calls import receipt_of
from kuatia_stream.ledger.journal import Journal
from kuatia_stream.ledger.ledger import Ledger

_FORMAT = 1


@dataclass(frozen=True, slots=True)
class Failure:
    """Why a saga turned back. `step` is the first that is not known to have finished."""

    step: int
    error: BaseException

    @property
    def stored(self) -> Rejection:
        return storable(self.error, self.step)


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
        self._failure: Failure | None = None
        self._reused: CommandIdReused | None = None
        check_name("saga_id", self.saga_id)

    @property
    def step_id(self) -> str:
        """The same on every try of this step: give it to other systems as an idempotency key."""
        return f"{self.saga_id}/{self.step}"

    async def commit(self, transfer: Transfer) -> Receipt:
        """Commit this step's one transfer. Called again, it returns the same receipt."""
        check_transfer(transfer, self.ledger.store.money)
        outcome = await Journal(self.ledger, self.saga_id).commit(self.step, transfer)
        if isinstance(outcome.error, CommandIdReused):
            self._reused = outcome.error
        return receipt_of(outcome)

    async def reverse(self) -> Receipt | None:
        """Undo this step's transfer, if it made one: exactly, or by value if its postings are gone."""
        journal = Journal(self.ledger, self.saga_id)
        [made] = await journal.read([str(self.step)])
        if made is None and self._failure is not None:
            # A commit that the step gave up on may be pending, and must not land later.
            [made] = await journal.close([self.step], self._failure.stored)
        if made is None or made.transfer_id is None:
            return None
        undone = await journal.undo(self.step, made.transfer_id)
        return receipt_of(undone) if undone.error or undone.transfer_id else None

    def dump(self) -> str:
        """Everything but the ledger, as JSON."""
        state = {"format": _FORMAT, "saga_id": self.saga_id, "data": self.data, "step": self.step}
        if self._failure is not None:
            state["failure"] = {"step": self._failure.step, "error": self._failure.stored.to_json()}
        return json.dumps(state)

    @classmethod
    def load(cls, ledger: Ledger, dumped: str) -> Self:
        """The context that `dump` described. Raises `ValueError` for any other text."""
        try:
            state = json.loads(dumped)
            if state["format"] != _FORMAT:
                raise ValueError(f"its format {state['format']} is unknown")
            ctx = cls(ledger, state["saga_id"])
            ctx.data, ctx.step = dict(state["data"]), int(state["step"])
            if "failure" in state:
                failure = state["failure"]
                ctx._failure = Failure(int(failure["step"]), step_error_from_json(failure["error"]))
        except (ValueError, KeyError, TypeError) as fault:
            raise ValueError(f"this is not a stored LedgerCtx: {fault!r}") from None
        return ctx
