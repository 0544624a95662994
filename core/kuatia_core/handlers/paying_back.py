"""What a reversal by value and a refund share: those who gained from a transfer pay back."""

from collections.abc import Mapping, Sequence

from kuatia_core.attachments import Metadata
from kuatia_core.envelopes import Envelope
from kuatia_core.errors import PostingNotFound
from kuatia_core.handlers.commit_envelope import foresee_postings
from kuatia_core.ids import EnvelopeId, Holding, PostingId
from kuatia_core.money import Cent
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.funds import Spending, spend
from kuatia_core.planning.keys import reversal_key
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.postings import ACTIVE, Posting
from kuatia_core.resolution import reverse_by_value
from kuatia_core.tuples import new


def foresee_original(transfer_id: EnvelopeId, by_value: bool, state: WorkingSet, needs: Needs) -> bool:
    """Whether the transfer has been reversed or refunded, and all that undoing it touches. As `foresee`."""
    key, is_repeat = reversal_key(transfer_id), transfer_id in needs.refunds
    if state.is_new(transfer_id):
        state.outcomes.setdefault(key, None)
        state.refunds.setdefault(transfer_id, None)
    if state.outcomes.get(key) is not None:
        return False
    needs.outcomes.add(key)
    needs.refunds.add(transfer_id)
    needs.transfers[transfer_id] = None
    if (original := state.transfers.get(transfer_id)) is None:
        return True
    made = _paid_by(transfer_id, original) if by_value else made_by(transfer_id, original)
    foresee_postings(original, [*original.consumes, *made], state, needs)
    for _, asset, _, payer in original.creates:
        if payer is not None:  # likely an owner of the inputs, which saves a read
            needs.accounts.add(payer)
            needs.balances.add((payer, asset))
    if not all(map(state.postings.__contains__, (*original.consumes, *made))):
        return True
    for posting in map(state.postings.__getitem__, made if by_value else ()):
        if is_repeat or posting.status is not ACTIVE:  # or else it will pay for itself
            needs.debits.append(((posting.owner, posting.asset), posting.value))
    return False


def pay_back(
    original_id: EnvelopeId,
    changes: Mapping[Holding, Cent],
    metadata: Metadata,
    command_id: str,
    step: str | None,
    draft: Draft,
) -> Deciding[EnvelopeId]:
    """Undo these changes of a loaded transfer, from whatever each account holds now."""
    accounts, money = draft.state.accounts, draft.state.money
    original = draft.state.transfers[original_id] or Envelope()
    spending = Spending(
        changes,
        lambda funds: reverse_by_value(changes, original.book, metadata, accounts, funds, money),
        original.book,
        command_id,
        step,
        anyone_borrows=True,
    )
    return spend(draft, spending, _still_held(postings_of(_paid_by(original_id, original), draft), changes))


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


def made_by(transfer_id: EnvelopeId, envelope: Envelope) -> list[PostingId]:
    return [PostingId(transfer_id, index) for index in range(len(envelope.creates))]


def _paid_by(transfer_id: EnvelopeId, envelope: Envelope) -> list[PostingId]:
    """What it gave to others, without the payers' change."""
    paid = [index for index, made in enumerate(envelope.creates) if made.payer is not None and made.value > 0]
    return [new(PostingId, (transfer_id, index)) for index in paid]


def postings_of(ids: Sequence[PostingId], draft: Draft) -> list[Posting]:
    try:
        return [draft.state.postings[posting_id] for posting_id in ids]
    except KeyError as absent:  # a store without transactions can show a transfer before its postings
        draft.grounds.postings_are_as_read(absent.args)
        raise PostingNotFound(absent.args[0]) from None
