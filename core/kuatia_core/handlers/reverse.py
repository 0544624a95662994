"""`reverse`: undo a transfer, once, by its very postings or by their value."""

from dataclasses import dataclass
from enum import StrEnum

from kuatia_core.attachments import REVERSES_KEY, stamp, users_metadata
from kuatia_core.decoding import Reader
from kuatia_core.envelopes import Envelope
from kuatia_core.errors import InvalidCommand, PostingNotReversible, TransferNotFound, TransferRefunded
from kuatia_core.handlers.paying_back import foresee_original, made_by, pay_back, postings_of
from kuatia_core.ids import EnvelopeId, as_hash
from kuatia_core.limits import check_hash
from kuatia_core.money import MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.handler import Handler, register
from kuatia_core.planning.keys import reversal_key
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.postings import INACTIVE
from kuatia_core.resolution import net_changes, reverse_exactly


class ReverseMode(StrEnum):
    """`EXACT` spends the very postings that a transfer made; `VALUE` pays its net changes back."""

    EXACT = "exact"
    VALUE = "value"


@dataclass(frozen=True, slots=True)
class Reverse:
    """Undo a transfer, once."""

    command_id: str
    transfer_id: EnvelopeId
    mode: ReverseMode = ReverseMode.EXACT

    def __post_init__(self) -> None:
        object.__setattr__(self, "transfer_id", as_hash(self.transfer_id))


@register
class ReverseHandler(Handler[Reverse]):
    kind, tag = Reverse, b"R"

    def check(self, action: Reverse, money: MoneyRange) -> None:
        check_hash("transfer_id", action.transfer_id)
        if action.mode not in tuple(ReverseMode):
            raise InvalidCommand("mode", "must be exact or value")

    def encode(self, action: Reverse) -> bytes:
        return action.transfer_id + bytes([action.mode == ReverseMode.VALUE])

    def decode(self, command_id: str, reader: Reader) -> Reverse:
        return Reverse(command_id, reader.take(32), ReverseMode.VALUE if reader.flag() else ReverseMode.EXACT)

    def foresee(self, action: Reverse, state: WorkingSet, needs: Needs) -> bool:
        return foresee_original(action.transfer_id, action.mode == ReverseMode.VALUE, state, needs)

    def decide(self, action: Reverse, step: str | None, draft: Draft) -> Deciding[Outcome]:
        key = reversal_key(action.transfer_id)
        if earlier := (yield from draft.outcome(key, action.command_id)):
            return earlier
        if (original := (yield from draft.transfer(action.transfer_id))) is None:
            raise TransferNotFound(action.transfer_id)
        draft.work += len(original.consumes) + len(original.creates)
        if draft.last_refund(action.transfer_id):
            raise TransferRefunded(action.transfer_id)
        if action.mode == ReverseMode.EXACT:
            reversal_id = yield from _exactly(action.transfer_id, original, draft)
        else:
            reversal_id = yield from _by_value(action, original, step, draft)
        draft.link(reverses=action.transfer_id)
        draft.remember(key, b"", outcome := Outcome(action.command_id, reversal_id))
        return outcome


def _exactly(original_id: EnvelopeId, original: Envelope, draft: Draft) -> Deciding[EnvelopeId]:
    yield from draft.load_book(original.book)
    made = postings_of(made_by(original_id, original), draft)
    for posting in made:
        if posting.status is INACTIVE:
            raise PostingNotReversible(posting.id)
    yield from draft.wait_for(made)
    draft.grounds.postings_are_as_read([posting.id for posting in made])
    reversal = reverse_exactly(
        original_id, original, postings_of(original.consumes, draft), draft.state.accounts
    )
    # Live inputs would make it unlike any stored transfer.
    if not made and (yield from draft.transfer(reversal.id)) is not None:
        reversal = reversal._replace(metadata={**reversal.metadata, REVERSES_KEY: original_id.hex().encode()})
    return draft.apply(reversal)


def _by_value(action: Reverse, original: Envelope, step: str | None, draft: Draft) -> Deciding[EnvelopeId]:
    changes = net_changes(original, postings_of(original.consumes, draft))
    metadata = stamp(users_metadata(original.metadata), action.command_id, step or "reversal")
    return pay_back(action.transfer_id, changes, metadata, action.command_id, step, draft)
