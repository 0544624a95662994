"""What the planner knows of a command: that it has a handler. Each file of `handlers` holds one."""

from abc import abstractmethod
from typing import Any, ClassVar, Final, TypeVar

from kuatia_core.errors import CommandIdReused, InvalidCommand, Rejection
from kuatia_core.money import MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.draft import Deciding, Draft, Later
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.requests import A, ByKind, Encoding, Request, add_encoding
from kuatia_core.planning.strictness import check_strictly
from kuatia_core.planning.working_set import WorkingSet

WORK_MAX = 150_000
"""About a second of planning."""


class Handler(Encoding[A]):
    """All that the ledger knows of one kind of action."""

    leaves_running: ClassVar[bool] = False
    """Whether its outcome only binds the id, and the result is that of the step `end`."""

    keeps_labels: ClassVar[bool] = False
    """Whether it gets its action as it was written, since each of its parts is resolved in its turn."""

    def check(self, action: A, money: MoneyRange) -> None:
        """Raise `InvalidCommand` unless it is well formed. The ledger's own actions need no check."""

    def foresee(self, action: A, state: WorkingSet, needs: Needs) -> bool:
        """Add what the decision will read, so that the whole batch reads it at once.

        Return `True` if that depends on what is not loaded yet. It is then asked again after each read, and
        before `decide`. Otherwise `decide` finds it all loaded, but for books and transfers.
        """
        return False

    @abstractmethod
    def decide(self, action: A, step: str | None, draft: Draft) -> Deciding[Outcome] | Outcome:
        """Change the draft, or raise a `Rejection` before anything but a merge has changed it."""

    def answer(self, request: Request, draft: Draft) -> Deciding[Outcome]:
        """The stored outcome, or else a new decision, which is stored in its turn."""
        key, step, action, _, fingerprint, _, _, _ = request
        if (known := draft.state.outcomes[key]) is not None:
            if known.fingerprint == fingerprint and (
                again := (yield from draft.outcome(key, action.command_id))
            ):
                return again
            return Outcome(action.command_id, error=CommandIdReused())
        draft.command_id, is_admitted = action.command_id, False
        try:
            if draft.state.rules.strict:
                yield from check_strictly(request, self, draft)
            is_admitted = True
            if draft.refusals and (refusal := draft.refusals.get((fingerprint, draft.changes))) is not None:
                outcome = Outcome(action.command_id, error=refusal)
            else:
                decision = self.decide(action, step, draft)  # type: ignore[arg-type]
                outcome = decision if isinstance(decision, tuple) else (yield from decision)
        except InvalidCommand as invalid:  # like any other, it leaves the id free
            return Outcome(action.command_id, error=InvalidCommand(invalid.field, invalid.reason))
        except Rejection as rejection:
            rejection.__traceback__ = rejection.__context__ = None  # or they would keep the batch alive
            if is_admitted:  # a strict ledger can tell apart two commands of one fingerprint
                draft.refusals[fingerprint, draft.changes] = rejection
            outcome = Outcome(action.command_id, error=draft.with_name(rejection))
        draft.remember(key, fingerprint, outcome, self.leaves_running and outcome.error is None)
        return outcome


HANDLERS: Final = ByKind[Handler[Any]]()
_H = TypeVar("_H", bound=type[Handler[Any]])


def register(handler_class: _H) -> _H:
    HANDLERS[handler_class.kind] = handler = handler_class()
    add_encoding(handler)
    return handler_class


def load_for(request: Request, draft: Draft) -> Deciding[None]:
    """Read all that the request's handler foresees now, after what earlier commands have done."""
    state, handler = draft.state, HANDLERS[type(request.action)]
    while state.outcomes.get(request.key) is None:
        needs = Needs(outcomes={request.key})
        handler.foresee(request.action, state, needs)
        draft.work += len(needs.postings) + len(needs.accounts)
        if not (lacking := state.lacking(needs)):
            return
        yield lacking


def answer_part(request: Request, draft: Draft, *, foreseen: bool = False) -> Deciding[Outcome]:
    """Decide one part of a command under a key of its own. The batch may end between two parts."""
    if draft.state.outcomes.get(request.key) is None:
        parts = len(draft.writes.outcomes) - draft.outcomes_before
        if parts >= draft.parts_max or (parts and draft.work > WORK_MAX):
            yield Later()
        if not foreseen:
            yield from load_for(request, draft)
    return (yield from HANDLERS[type(request.action)].answer(request, draft))
