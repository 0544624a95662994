"""`commit_envelope`: the sender has chosen the postings."""

from collections.abc import Iterable
from dataclasses import dataclass

from kuatia_core.decoding import Reader
from kuatia_core.envelopes import Envelope
from kuatia_core.ids import AccountSnapshotId, AssetId, PostingId
from kuatia_core.limits import (
    POSTINGS_MAX,
    U16_RANGE,
    U32_RANGE,
    check_attachments,
    check_count,
    check_hash,
    check_id,
    check_integer,
    check_type,
)
from kuatia_core.money import MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.handler import Handler, register
from kuatia_core.planning.keys import unpinned_key
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.postings import NewPosting, Posting
from kuatia_core.resolution import pin

_PARTS = {"consumes": PostingId, "creates": NewPosting, "account_snapshots": AccountSnapshotId}


@dataclass(frozen=True, slots=True)
class CommitEnvelope:
    """Commit an envelope as it is, but pinned if it has no snapshots."""

    command_id: str
    envelope: Envelope


@register
class CommitEnvelopeHandler(Handler[CommitEnvelope]):
    kind, tag = CommitEnvelope, b"E"

    def check(self, action: CommitEnvelope, money: MoneyRange) -> None:
        check_envelope(action.envelope, money)

    def encode(self, action: CommitEnvelope) -> bytes:
        return action.envelope.canonical_bytes()

    def decode(self, command_id: str, reader: Reader) -> CommitEnvelope:
        return CommitEnvelope(command_id, reader.envelope())

    def assets(self, action: CommitEnvelope) -> Iterable[AssetId]:
        return [posting.asset for posting in action.envelope.creates]

    def foresee(self, action: CommitEnvelope, state: WorkingSet, needs: Needs) -> bool:
        envelope = action.envelope
        foresee_postings(envelope, envelope.consumes, state, needs)
        needs.accounts.update(snapshot.account for snapshot in envelope.account_snapshots)
        if envelope.account_snapshots:
            needs.transfers[envelope.id] = None
            return True
        needs.outcomes.add(unpinned_key(envelope.id))
        if all(new.owner in state.accounts for new in envelope.creates):
            needs.transfers[_pinned(envelope, state).id] = None
        return True

    def decide(self, action: CommitEnvelope, step: str | None, draft: Draft) -> Deciding[Outcome]:
        command_id, envelope, state = action.command_id, action.envelope, draft.state
        key = None if envelope.account_snapshots else unpinned_key(envelope.id)
        if key is not None:
            if earlier := (yield from draft.outcome(key, command_id)):
                return earlier
            envelope = _pinned(envelope, state)
        transfer_id = envelope.id
        duplicate = (yield from draft.transfer(transfer_id)) is not None
        if not duplicate:
            yield from draft.wait_for(
                [state.postings[id] for id in envelope.consumes if id in state.postings]
            )
            draft.grounds.postings_are_as_read(envelope.consumes)
            draft.apply(envelope)
        outcome = Outcome(command_id, transfer_id, duplicate=duplicate)
        if key is not None:
            draft.remember(key, b"", outcome)
        return outcome


def foresee_postings(envelope: Envelope, ids: Iterable[PostingId], state: WorkingSet, needs: Needs) -> None:
    """These postings, and the balances that they and the envelope's new ones belong to."""
    needs.books[envelope.book] = None
    touched: list[Posting | NewPosting] = [*envelope.creates]
    for posting_id in ids:
        needs.postings.add(posting_id)
        if posting_id in state.postings:
            touched.append(state.postings[posting_id])
    for posting in touched:
        needs.accounts.add(posting.owner)
        needs.balances.add((posting.owner, posting.asset))


def check_envelope(envelope: Envelope, money: MoneyRange) -> None:
    check_type("envelope", envelope, Envelope)
    check_count("consumes", len(envelope.consumes), POSTINGS_MAX)
    check_count("creates", len(envelope.creates), POSTINGS_MAX)
    for field, kind in _PARTS.items():
        for part in getattr(envelope, field):
            check_type(field, part, kind)
    for transfer, index in envelope.consumes:
        check_hash("consumes.transfer", transfer)
        check_integer("consumes.index", index, U16_RANGE)
    for owner, asset, value, payer in envelope.creates:
        check_id("creates.owner", owner)
        check_integer("creates.asset", asset, U32_RANGE)
        check_integer("creates.value", value, (money.min, money.max))
        if payer is not None:
            check_id("creates.payer", payer)
    for account, snapshot_id in envelope.account_snapshots:
        check_id("account_snapshots.account", account)
        check_hash("account_snapshots.snapshot_id", snapshot_id)
    check_attachments(envelope.book, envelope.user_data, envelope.metadata)


def _pinned(envelope: Envelope, state: WorkingSet) -> Envelope:
    return envelope._replace(account_snapshots=pin(envelope.creates, state.accounts))
