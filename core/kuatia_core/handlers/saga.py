"""`saga`: transfers one after another, undone last first if one is rejected.

The steps usually share one batch. Each has its own outcome all the same, so a batch can end between any
two of them, and the command goes on from there whenever it is next run.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import cast

from kuatia_core.decoding import Reader
from kuatia_core.errors import CompensationFailed, InvalidCommand, Rejection
from kuatia_core.handlers.commit import Commit, foresee_transfer
from kuatia_core.handlers.saga_parts import (
    DECISION_STEP,
    Binding,
    BindingHandler,
    Undo,
    Verdict,
    encode_steps,
    failure_step,
    last_reversal,
    read_steps,
    relabel_steps,
    undo,
)
from kuatia_core.ids import AccountRef, EnvelopeId
from kuatia_core.limits import SAGA_STEPS_MAX, check_count, check_transfer
from kuatia_core.money import MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.handler import Handler, answer_part, register
from kuatia_core.planning.keys import END_STEP, step_key
from kuatia_core.planning.naming import foresee_labelled, resolve_part
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.references import Relabel, externals_of, is_labelled
from kuatia_core.planning.requests import Action, Request
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.transfers import Transfer


@dataclass(frozen=True, slots=True)
class RunSaga:
    """Commit transfers one after another; if one is rejected, reverse the earlier ones."""

    command_id: str
    steps: tuple[Transfer, ...]


@register
class RunSagaHandler(Handler[RunSaga]):
    kind, tag, keeps_labels = RunSaga, b"W", True

    def check(self, action: RunSaga, money: MoneyRange) -> None:
        if not action.steps:
            raise InvalidCommand("steps", "must not be empty")
        check_count("steps", len(action.steps), SAGA_STEPS_MAX)
        for step in action.steps:
            check_transfer(step, money)

    def encode(self, action: RunSaga) -> bytes:
        return encode_steps(action.steps)

    def decode(self, command_id: str, reader: Reader) -> RunSaga:
        return RunSaga(command_id, read_steps(reader))

    def meaning(self, content: bytes) -> bytes:
        return BindingHandler.tag + content[1:]

    def relabel(self, action: RunSaga, account: Relabel, asset: Relabel) -> RunSaga:
        return RunSaga(action.command_id, relabel_steps(action.steps, account, asset))

    def externals(self, action: RunSaga) -> Sequence[AccountRef]:
        return externals_of(action.steps)

    def foresee(self, action: RunSaga, state: WorkingSet, needs: Needs) -> bool:
        prefix = step_key(action.command_id, "")
        needs.outcomes.update((prefix + DECISION_STEP, prefix + END_STEP))
        for index, transfer in enumerate(action.steps):
            needs.outcomes.update((f"{prefix}{index}", prefix + failure_step(index)))
            if is_labelled(transfer):
                foresee_labelled(Commit(action.command_id, transfer), state, needs)
            else:
                foresee_transfer(transfer, needs)
        return False

    def answer(self, request: Request, draft: Draft) -> Deciding[Outcome]:
        """Its own key only binds the id, so a stored outcome there does not end it."""
        saga = cast("RunSaga", request.action)
        bound = yield from answer_part(
            request._replace(action=Binding(saga.command_id, saga.steps)), draft, foreseen=True
        )
        return bound if bound.error else (yield from self.decide(saga, None, draft))

    def decide(self, action: RunSaga, step: str | None, draft: Draft) -> Deciding[Outcome]:
        saga_id = action.command_id
        if ended := (yield from _stored(saga_id, END_STEP, draft)):
            return ended
        failure = yield from _go_forward(action, draft)
        # A library's `Saga` may run under the same id. The first to get here decides for both.
        decision = yield from _take(Verdict(saga_id, error=failure), DECISION_STEP, draft)
        if decision.error is None:
            made = yield from _transfers(action, draft)
            verdict = Verdict(saga_id, tuple(made.values()))
        else:
            verdict = yield from _go_back(action, decision.error, draft)
        return (yield from _take(verdict, END_STEP, draft))


def _go_forward(saga: RunSaga, draft: Draft) -> Deciding[Rejection | None]:
    saga_id, outcomes = saga.command_id, draft.state.outcomes
    for step in [DECISION_STEP, *map(failure_step, reversed(range(len(saga.steps))))]:
        if outcomes[step_key(saga_id, step)] and (known := (yield from _stored(saga_id, step, draft))):
            return known.error
    for index, transfer in enumerate(saga.steps):
        if failure := (yield from _take(Commit(saga_id, transfer), str(index), draft)).error:
            return (yield from _take(Verdict(saga_id, error=failure), failure_step(index), draft)).error
    return None


def _go_back(saga: RunSaga, failure: Rejection, draft: Draft) -> Deciding[Verdict]:
    saga_id = saga.command_id
    for index in range(len(saga.steps)):  # so that no other run can still make a step's transfer
        if draft.state.outcomes[step_key(saga_id, str(index))] is None:
            yield from _take(Verdict(saga_id, error=failure), str(index), draft)
    made = yield from _transfers(saga, draft)
    for index in reversed(made):
        if refusal := (yield from undo(Undo(saga_id, index, made[index]), draft)).error:
            standing = []
            for transfer_id in made.values():
                last, reversals = yield from last_reversal(transfer_id, draft)
                standing += [] if reversals % 2 else [last]
            draft.grounds.figure_is_exact(failure)
            draft.grounds.figure_is_exact(refusal)
            return Verdict(saga_id, tuple(standing), CompensationFailed(failure, refusal, tuple(standing)))
    return Verdict(saga_id, error=failure)


def _transfers(saga: RunSaga, draft: Draft) -> Deciding[dict[int, EnvelopeId]]:
    made = {}
    for index in range(len(saga.steps)):
        if (outcome := (yield from _stored(saga.command_id, str(index), draft))) and outcome.transfer_id:
            made[index] = outcome.transfer_id
    return made


def _stored(saga_id: str, step: str, draft: Draft) -> Deciding[Outcome | None]:
    return draft.outcome(step_key(saga_id, step), saga_id)


def _take(action: Action, step: str, draft: Draft) -> Deciding[Outcome]:
    """A step's fingerprint is that of what was written, as it is when a library's `Saga` runs it."""
    if (request := Request.of(action, step)).labels:
        return answer_part(resolve_part(request, draft.state), draft)
    return answer_part(request, draft, foreseen=True)
