"""Reading what may be large however short the command that names it: books, transfers and whole accounts."""

from collections.abc import Generator, Iterator, Sequence

from kuatia_core.commands import Close, Commit, CommitEnvelope, CreateBook, Freeze, Reverse, Unfreeze
from kuatia_core.ids import BookId
from kuatia_core.planning.requests import Action, Request
from kuatia_core.planning.working_set import Needs, WorkingSet

_BULK_MAX = 100_000
_ACTIONS_PER_READ = 8


def read_bulky(requests: Sequence[Request], state: WorkingSet) -> Generator[Needs, None, int]:
    """Return for how many requests there was room. A size shows only once it is read, so read in parts."""
    places = list(_places_to_look(requests, state))
    for start in range(0, len(places), _ACTIONS_PER_READ):
        part = [requests[place].action for place in places[start : start + _ACTIONS_PER_READ]]
        is_full = state.bulk > _BULK_MAX
        while lacking := state.lacking(_named_by(part, state)):
            if is_full:
                return places[start]
            yield lacking
    return len(requests)


def _places_to_look(requests: Sequence[Request], state: WorkingSet) -> Iterator[int]:
    """Those of the undecided requests, but of the commits only the first to each book."""
    books: set[BookId] = set()
    for place, (key, _, action, _, _) in enumerate(requests):
        if state.outcomes[key] is not None:
            continue
        if type(action) is not Commit:
            yield place
        elif action.transfer.book not in books:
            books.add(action.transfer.book)
            yield place


def _named_by(actions: Sequence[Action], state: WorkingSet) -> Needs:
    needs = Needs()
    for action in actions:
        match action:
            case Commit():
                needs.books.add(action.transfer.book)
            case CommitEnvelope():
                needs.books.add(action.envelope.book)
            case CreateBook():
                needs.books.add(action.book.id)
            case Reverse():
                needs.transfers.add(action.transfer_id)
                if (original := state.transfers.get(action.transfer_id)) is not None:
                    needs.books.add(original.book)
            case Freeze() | Unfreeze() | Close():
                needs.accounts.add(action.account)  # read first, so that a head is never without its whole
                needs.whole_accounts.add(action.account)
    return needs
