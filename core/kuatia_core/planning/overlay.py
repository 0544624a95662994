"""Shows a store as it will be once a batch that is still committing has been written.

Nothing rests on its being right: like any plan, one made through it has its facts checked.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from kuatia_core.planning.batch import BatchPlan
from kuatia_core.planning.needs import Found, Needs
from kuatia_core.postings import Posting

_K = TypeVar("_K", bound=Hashable)
_V = TypeVar("_V")


class Overlay:
    """The batch may be written before, during or after a read."""

    def __init__(self, committing: BatchPlan) -> None:
        self._state = committing.state
        self._writes = committing.writes
        self._inputs = [self._state.postings[posting_id] for posting_id in self._writes.inputs]

    def widen(self, needs: Needs) -> Needs:
        """What to ask the store. It may still list postings that the batch spends, so ask for more."""
        return replace(
            needs,
            balances=needs.balances.difference(self._state.balances),
            largest=self._more(needs.largest, _holding),
            samples=self._more(needs.samples, _owner),
        )

    def lay_over(self, needs: Needs, found: Found) -> None:
        state, writes = self._state, self._writes
        found.outcomes |= {row.key: row for row in writes.outcomes if row.key in needs.outcomes}
        found.balances |= _among(needs.balances, state.balances)
        if state.held:
            found.held |= _among(needs.balances, state.held)
        found.postings |= {
            id: state.postings[id] for id in needs.postings if id in state.made or id in state.spent
        }
        found.largest = self._live(needs.largest, found.largest, _holding)
        found.samples = self._live(needs.samples, found.samples, _owner)
        changed = {account.id: account for account in writes.accounts}
        found.accounts |= _among(needs.accounts.intersection(changed), state.accounts)
        found.whole_accounts |= _among(found.whole_accounts, changed)
        found.books |= _among(found.books, {book.id: book for book in writes.books})
        found.holds |= {id: writes.holds[id].hold for id in found.holds if id in writes.holds}
        found.refunds |= {row.transfer_id: row for row in writes.refunds if row.transfer_id in needs.refunds}
        found.names |= {
            each.name: each.id for each in writes.accounts if each.name and each.name in needs.names
        }
        found.registered += [each for each in writes.assets if {each.id, each.code} & needs.registered]
        if found.rules and writes.closed_before is not None:
            found.rules = replace(found.rules, closed_before=writes.closed_before)
        found.transfers |= {
            id: made
            for id, read in found.transfers.items()
            if read is None and (made := state.transfers.get(id))
        }

    def _more(self, limits: Mapping[_K, int], key: Callable[[Posting], _K]) -> dict[_K, int]:
        spent = Counter(map(key, self._inputs) if limits else ())
        return {each: limit + spent.get(each, 0) for each, limit in limits.items()}

    def _live(
        self, limits: Mapping[_K, int], stored: dict[_K, list[Posting]], key: Callable[[Posting], _K]
    ) -> dict[_K, list[Posting]]:
        if not limits:
            return stored
        state = self._state
        made: defaultdict[_K, list[Posting]] = defaultdict(list)
        for posting in state.made_and_live():
            made[key(posting)].append(posting)
        for each in limits.keys() & {*made, *map(key, self._inputs)}:
            kept = [p for p in stored.get(each, ()) if p.id not in state.spent and p.id not in state.made]
            stored[each] = sorted(kept + made[each], key=_value, reverse=True)[: limits[each]]
        return stored


def _among(keys: Iterable[_K], table: Mapping[_K, _V]) -> dict[_K, _V]:
    return {key: table[key] for key in keys if key in table}


def _holding(posting: Posting) -> tuple[int, int]:
    return posting[1:3]


def _owner(posting: Posting) -> int:
    return posting.owner


def _value(posting: Posting) -> int:
    return posting.value
