"""`reverse`: undo a transfer, once, by its very postings or by their value."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum

from kuatia_core.attachments import RESERVED_KEY_PREFIX, REVERSES_KEY, stamp
from kuatia_core.decoding import Reader
from kuatia_core.envelopes import Envelope
from kuatia_core.errors import InvalidCommand, PostingNotFound, PostingNotReversible, TransferNotFound
from kuatia_core.handlers.commit_envelope import foresee_postings
from kuatia_core.ids import EnvelopeId, Holding, PostingId
from kuatia_core.limits import check_hash
from kuatia_core.money import Cent, MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.funds import Spending, spend
from kuatia_core.planning.handler import Handler, register
from kuatia_core.planning.keys import reversal_key
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.postings import ACTIVE, INACTIVE, Posting
from kuatia_core.resolution import net_changes, reverse_by_value, reverse_exactly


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
        key = reversal_key(action.transfer_id)
        if state.outcomes.get(key) is not None:
            return True
        needs.outcomes.add(key)
        needs.transfers[action.transfer_id] = None
        if (original := state.transfers.get(action.transfer_id)) is None:
            return True
        exact, made = action.mode == ReverseMode.EXACT, _made_by(action.transfer_id, original)
        foresee_postings(original, [*original.consumes, *made], state, needs)
        for owner, asset, value, payer in original.creates:
            if payer is not None:  # likely an owner of the inputs, which saves a read
                needs.accounts.add(payer)
                needs.balances.add((payer, asset))
            if not exact and value > 0:
                needs.debits.append(((owner, asset), value if payer is not None else 0))
        return True

    def decide(self, action: Reverse, step: str | None, draft: Draft) -> Deciding[Outcome]:
        key = reversal_key(action.transfer_id)
        if earlier := (yield from draft.outcome(key, action.command_id)):
            return earlier
        if (original := (yield from draft.transfer(action.transfer_id))) is None:
            raise TransferNotFound(action.transfer_id)
        if action.mode == ReverseMode.EXACT:
            reversal_id = yield from _exactly(action.transfer_id, original, draft)
        else:
            reversal_id = yield from _by_value(action, original, step, draft)
        draft.remember(key, b"", outcome := Outcome(action.command_id, reversal_id))
        return outcome


def _exactly(original_id: EnvelopeId, original: Envelope, draft: Draft) -> Deciding[EnvelopeId]:
    made = _postings(_made_by(original_id, original), draft)
    for posting in made:
        if posting.status is INACTIVE:
            raise PostingNotReversible(posting.id)
    yield from draft.wait_for(made)
    draft.grounds.postings_are_as_read([posting.id for posting in made])
    reversal = reverse_exactly(
        original_id, original, _postings(original.consumes, draft), draft.state.accounts
    )
    # Live inputs would make it unlike any stored transfer.
    if not made and (yield from draft.transfer(reversal.id)) is not None:
        reversal = reversal._replace(metadata={**reversal.metadata, REVERSES_KEY: original_id.hex().encode()})
    return draft.apply(reversal)


def _by_value(action: Reverse, original: Envelope, step: str | None, draft: Draft) -> Deciding[EnvelopeId]:
    accounts, money, book = draft.state.accounts, draft.state.money, original.book
    changes = net_changes(original, _postings(original.consumes, draft))
    kept = {key: value for key, value in original.metadata.items() if not key.startswith(RESERVED_KEY_PREFIX)}
    metadata = stamp(kept, action.command_id, step or "reversal")
    spending = Spending(
        changes,
        lambda funds: reverse_by_value(changes, book, metadata, accounts, funds, money),
        book,
        action.command_id,
        step,
    )
    made = _postings(_made_by(action.transfer_id, original), draft)
    return (yield from spend(draft, spending, _still_held(made, changes)))


def _still_held(
    made: Sequence[Posting], gains: Mapping[Holding, Cent]
) -> dict[Holding, list[Posting]] | None:
    """The transfer's own postings, if they can pay all its gains back.

    Payments spend an account's largest postings, often on another worker. This keeps out of their way.
    """
    owed = {holding: gain for holding, gain in gains.items() if gain > 0}
    held: dict[Holding, list[Posting]] = {holding: [] for holding in owed}
    for posting in sorted(made, key=lambda posting: -posting.value):
        holding = posting.owner, posting.asset
        if posting.status is ACTIVE and posting.value > 0 and owed.get(holding, 0) > 0:
            held[holding].append(posting)
            owed[holding] -= posting.value
    return None if any(rest > 0 for rest in owed.values()) else held


def _made_by(transfer_id: EnvelopeId, envelope: Envelope) -> list[PostingId]:
    return [PostingId(transfer_id, index) for index in range(len(envelope.creates))]


def _postings(ids: Sequence[PostingId], draft: Draft) -> list[Posting]:
    try:
        return [draft.state.postings[posting_id] for posting_id in ids]
    except KeyError as absent:  # a store without transactions can show a transfer before its postings
        draft.grounds.postings_are_as_read(absent.args)
        raise PostingNotFound(absent.args[0]) from None
