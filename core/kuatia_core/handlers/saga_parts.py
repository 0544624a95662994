"""The parts that a saga is made of, beside its transfers. The `saga` command and `Saga` both use them.

Whatever must not happen twice has an outcome of its own, under the saga's id and a step:

    (none)          binds the id to these steps      2.failed       step 2 failed
    2               step 2's transfer, or none       2.undo         its exact reversal
    decision        whether the saga turns back      2.refund       its reversal by value
    end             what came of the saga

So a saga can be resumed by anyone, from nothing but its id and its steps.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Final

from kuatia_core.canonical import U32, encode_sized
from kuatia_core.decoding import Reader
from kuatia_core.errors import EmptyTransfer, PostingNotReversible, Rejection, step_error_from_json
from kuatia_core.handlers.reverse import Reverse, ReverseMode
from kuatia_core.ids import AccountRef, EnvelopeId
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.handler import Handler, answer_part, register
from kuatia_core.planning.keys import reversal_key, step_key
from kuatia_core.planning.references import Relabel, externals_of, relabel_transfer
from kuatia_core.planning.requests import Request
from kuatia_core.transfers import Transfer, encode_transfer

DECISION_STEP: Final = "decision"
_WAYS_BACK = ((ReverseMode.EXACT, "undo"), (ReverseMode.VALUE, "refund"))


def failure_step(index: int) -> str:
    return f"{index}.failed"


@dataclass(frozen=True, slots=True)
class Binding:
    """Binds a saga's id to its steps."""

    command_id: str
    steps: tuple[Transfer, ...]


@register
class BindingHandler(Handler[Binding]):
    kind, tag, leaves_running, keeps_labels = Binding, b"S", True, True

    def encode(self, action: Binding) -> bytes:
        return encode_steps(action.steps)

    def decode(self, command_id: str, reader: Reader) -> Binding:
        return Binding(command_id, read_steps(reader))

    def relabel(self, action: Binding, account: Relabel, asset: Relabel) -> Binding:
        return Binding(action.command_id, relabel_steps(action.steps, account, asset))

    def externals(self, action: Binding) -> Sequence[AccountRef]:
        return externals_of(action.steps)

    def decide(self, action: Binding, step: str | None, draft: Draft) -> Outcome:
        return Outcome(action.command_id)


@dataclass(frozen=True, slots=True)
class Verdict:
    """A saga's decision, stored as an outcome so that whoever resumes the saga keeps to it."""

    command_id: str
    transfer_ids: tuple[EnvelopeId, ...] | None = None
    error: Rejection | None = None


@register
class VerdictHandler(Handler[Verdict]):
    kind, tag = Verdict, b"V"

    def encode(self, action: Verdict) -> bytes:
        ids = None if action.transfer_ids is None else [*map(bytes.hex, action.transfer_ids)]
        return encode_sized(json.dumps([ids, action.error and action.error.to_json()]).encode())

    def decode(self, command_id: str, reader: Reader) -> Verdict:
        ids, error = json.loads(reader.sized())
        transfer_ids = None if ids is None else tuple(map(bytes.fromhex, ids))
        return Verdict(command_id, transfer_ids, None if error is None else step_error_from_json(error))

    def meaning(self, content: bytes) -> bytes:
        """The first verdict stands whatever a later one says, so all verdicts count as copies."""
        return self.tag

    def decide(self, action: Verdict, step: str | None, draft: Draft) -> Outcome:
        return Outcome(action.command_id, error=action.error, transfer_ids=action.transfer_ids)


@dataclass(frozen=True, slots=True)
class Undo:
    """One attempt to undo a step's transfer. It is sent under a step that no other attempt has."""

    command_id: str
    index: int
    transfer_id: EnvelopeId


@register
class UndoHandler(Handler[Undo]):
    kind, tag = Undo, b"N"

    def encode(self, action: Undo) -> bytes:
        return U32.pack(action.index) + action.transfer_id

    def decode(self, command_id: str, reader: Reader) -> Undo:
        return Undo(command_id, reader.u32(), reader.take(32))

    def decide(self, action: Undo, step: str | None, draft: Draft) -> Deciding[Outcome]:
        return undo(action, draft, attempt=step)


def undo(action: Undo, draft: Draft, attempt: str | None = None) -> Deciding[Outcome]:
    """Reverse exactly, or by value if the postings are gone. Only another `attempt` outlives a refusal."""
    saga_id = action.command_id
    last, reversals = yield from last_reversal(action.transfer_id, draft)
    if reversals % 2:
        return Outcome(saga_id, last, duplicate=True)
    for mode, name in _WAYS_BACK:
        step = f"{action.index}.{name}" + (f".{reversals}" if reversals else "")
        if draft.state.is_new(last):
            draft.state.outcomes.setdefault(step_key(saga_id, step), None)
        if attempt and (yield from draft.outcome(step_key(saga_id, step), saga_id)):
            step += "." + attempt.rpartition(".")[2]  # a new key is safe: a transfer is reversed only once
        outcome = yield from answer_part(Request.of(Reverse(saga_id, last, mode), step), draft)
        if not isinstance(outcome.error, PostingNotReversible):
            break
    return Outcome(saga_id) if isinstance(outcome.error, EmptyTransfer) else outcome


def last_reversal(transfer_id: EnvelopeId, draft: Draft) -> Deciding[tuple[EnvelopeId, int]]:
    """The end of a transfer's chain of reversals, and their number. If that is even, the money is moved."""
    reversals = 0
    while True:
        key = reversal_key(transfer_id)
        if draft.state.is_new(transfer_id):
            draft.state.outcomes.setdefault(key, None)
        reversal = yield from draft.outcome(key, "")
        if reversal is None or reversal.transfer_id is None:
            return transfer_id, reversals
        transfer_id, reversals = reversal.transfer_id, reversals + 1


def encode_steps(steps: tuple[Transfer, ...]) -> bytes:
    return U32.pack(len(steps)) + b"".join(map(encode_transfer, steps))


def relabel_steps(steps: tuple[Transfer, ...], account: Relabel, asset: Relabel) -> tuple[Transfer, ...]:
    return tuple([relabel_transfer(step, account, asset) for step in steps])


def read_steps(reader: Reader) -> tuple[Transfer, ...]:
    return reader.many(reader.transfer)
