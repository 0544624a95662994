"""Reads that show the store as it will be once a batch that is still committing has been written.

Nothing rests on their being right: like any plan, one made from them is checked under the locks.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping

from kuatia_core import Cent, Posting
from kuatia_core.ids import Holding
from kuatia_core.planning.batch import BatchPlan
from kuatia_core.planning.writes import StoredOutcome
from kuatia_core.postings import INACTIVE
from kuatia_stream.store.protocols import Primitives


class Overlay:
    """The batch may be written before, during or after any of these reads."""

    def __init__(self, store: Primitives, committing: BatchPlan) -> None:
        self._store = store
        self._plan = committing

    async def get_outcomes(self, keys: Collection[str]) -> list[StoredOutcome]:
        planned = [outcome for outcome in self._plan.writes.outcomes if outcome.key in keys]
        return await self._store.get_outcomes(keys) + planned

    async def get_balances(self, holdings: Collection[Holding]) -> dict[Holding, Cent]:
        planned = self._plan.state.balances
        stored = await self._store.get_balances([holding for holding in holdings if holding not in planned])
        return stored | {holding: planned[holding] for holding in holdings if holding in planned}

    async def get_largest_postings(self, limits: Mapping[Holding, int]) -> dict[Holding, list[Posting]]:
        state, writes = self._plan.state, self._plan.writes
        made: defaultdict[Holding, list[Posting]] = defaultdict(list)
        for posting in writes.postings:
            if posting.status is not INACTIVE and (posting.owner, posting.asset) in limits:
                made[posting.owner, posting.asset].append(posting)
        # The store may still list what the batch spends, so ask for as many more.
        wider = dict(limits)
        for posting_id in writes.inputs:
            spent = state.postings[posting_id]
            if (spent.owner, spent.asset) in wider:
                wider[spent.owner, spent.asset] += 1

        found = await self._store.get_largest_postings(wider)
        for holding, limit in limits.items():
            if holding in made or wider[holding] > limit:
                stored = [
                    p for p in found.get(holding, ()) if p.id not in state.spent and p.id not in state.made
                ]
                found[holding] = sorted(stored + made[holding], key=lambda posting: -posting.value)[:limit]
        return found
