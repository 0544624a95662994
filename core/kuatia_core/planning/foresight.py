"""What commands will need, so that a batch reads it all in a few round trips."""

from collections.abc import Iterable, Sequence

from kuatia_core.commands import (
    Close,
    Commit,
    CommitEnvelope,
    Consolidate,
    CreateAccount,
    CreateBook,
    Freeze,
    Reverse,
    ReverseMode,
    Unfreeze,
)
from kuatia_core.envelopes import Envelope
from kuatia_core.ids import Holding, PostingId
from kuatia_core.money import Cent
from kuatia_core.planning.requests import Action, reversal_key, unpinned_key
from kuatia_core.planning.working_set import Needs, WorkingSet
from kuatia_core.postings import NewPosting, Posting
from kuatia_core.resolution import pin


def foresee_commits(commits: Iterable[Commit], needs: Needs) -> dict[Holding, Cent]:
    """Add all that these commits need for certain, and return how much each payer owes in all.

    Each debit asks for one posting, which is usually enough.
    """
    balances, largest = needs.balances, needs.largest
    owed: dict[Holding, Cent] = {}
    for commit in commits:
        needs.books.add(commit.transfer.book)
        debits: dict[Holding, Cent] = {}
        for payer, payee, asset, amount in commit.transfer.movements:
            debits[payer, asset] = debits.get((payer, asset), 0) + amount
            balances.add((payee, asset))
        for holding, debit in debits.items():
            balances.add(holding)
            if debit > 0:
                owed[holding] = owed.get(holding, 0) + debit
                largest[holding] = largest.get(holding, 0) + 1
    needs.accounts.update([account for account, _ in balances])
    return owed


def foresee(action: Action, state: WorkingSet, needs: Needs) -> None:
    """Add what any other action needs, as far as `state` can tell. Loading that may reveal more."""
    match action:
        case CommitEnvelope():
            _foresee_envelope(action.envelope, state, needs)
        case Reverse():
            _foresee_reversal(action, state, needs)
        case CreateAccount():
            needs.accounts.add(action.account.id)
        case CreateBook():
            needs.books.add(action.book.id)
        case Freeze() | Unfreeze() | Close():
            needs.accounts.add(action.account)
            needs.whole_accounts.add(action.account)
            if isinstance(action, Close):
                needs.occupancy.add(action.account)
        case Consolidate():
            needs.accounts.add(action.account)
            needs.balances.add((action.account, action.asset))


def _foresee_envelope(envelope: Envelope, state: WorkingSet, needs: Needs) -> None:
    _foresee_postings(envelope, envelope.consumes, state, needs)
    needs.accounts.update(snapshot.account for snapshot in envelope.account_snapshots)
    if envelope.account_snapshots:
        needs.transfers.add(envelope.id)
        return
    needs.outcomes.add(unpinned_key(envelope.id))
    if all(new.owner in state.accounts for new in envelope.creates):
        needs.transfers.add(envelope._replace(account_snapshots=pin(envelope.creates, state.accounts)).id)


def _foresee_reversal(reverse: Reverse, state: WorkingSet, needs: Needs) -> None:
    needs.transfers.add(reverse.transfer_id)
    needs.outcomes.add(reversal_key(reverse.transfer_id))
    if (original := state.transfers.get(reverse.transfer_id)) is None:
        return
    ids = list(original.consumes)
    if reverse.mode == ReverseMode.EXACT:
        ids += [PostingId(reverse.transfer_id, index) for index in range(len(original.creates))]
    _foresee_postings(original, ids, state, needs)


def _foresee_postings(envelope: Envelope, ids: Sequence[PostingId], state: WorkingSet, needs: Needs) -> None:
    needs.books.add(envelope.book)
    needs.postings.update(ids)
    known: list[Posting | NewPosting] = [state.postings[i] for i in ids if i in state.postings]
    for posting in [*known, *envelope.creates]:
        needs.accounts.add(posting.owner)
        needs.balances.add((posting.owner, posting.asset))
