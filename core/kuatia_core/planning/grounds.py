"""Collects what a batch's decisions rest on, and turns it into `Facts`."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from kuatia_core.errors import InsufficientFunds, OverdraftExceeded, Rejection
from kuatia_core.ids import Holding, PostingId
from kuatia_core.money import Cent
from kuatia_core.planning.facts import FIGURE, Bounds, Facts, Quote, Tally
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.planning.writes import Writes
from kuatia_core.postings import INACTIVE, Posting
from kuatia_core.tuples import new


class Grounds:
    """Account versions and floors need no telling: they follow from what the batch read and writes."""

    def __init__(self, state: WorkingSet) -> None:
        self.facts = Facts()
        self.quoting: dict[str, Rejection] = {}
        """By key, the batch's rejections that tell a balance."""
        self._state = state
        self._drift_limits: list[tuple[Holding, Cent, Cent]] = []
        self._figures: dict[Rejection, tuple[Holding, str]] = {}
        self._tallied: dict[tuple[Holding, Cent, int], Sequence[Posting]] = {}

    def balances_are_exact(self, holdings: Iterable[Holding]) -> None:
        self._drift_limits += [(holding, 0, 0) for holding in holdings]

    def balance_is_short(self, short: InsufficientFunds, holding: Holding) -> None:
        """For a payer whose balance is all that it can spend."""
        self._quote(short, holding, "available", short.requested)

    def floor_is_passed(self, passed: OverdraftExceeded) -> None:
        self._quote(passed, (passed.account, passed.asset), "projected", passed.floor)

    def figure_is_exact(self, rejection: Rejection) -> None:
        """For a rejection that is told inside another, where a store could not correct it."""
        if rejection in self._figures:
            self.balances_are_exact([self._figures[rejection][0]])

    def postings_are_as_read(self, ids: Iterable[PostingId]) -> None:
        for posting_id in ids:
            if (posting := self._state.postings.get(posting_id)) is None:
                self.facts.absent_postings.add(posting_id)
            elif posting.status is not INACTIVE:  # a spent posting stays spent
                self.facts.live_postings.add(posting_id)

    def purse_is_whole(self, holding: Holding, least_value: Cent) -> None:
        """The store has no live posting of `least_value` or more but those that the purse was given."""
        purse = self._state.purses[holding]
        self._tallied[holding, least_value, purse.limit] = purse.stored

    def note_rejection(self, key: str, rejection: Rejection) -> None:
        if rejection in self._figures:
            self.quoting[key] = rejection

    def conclude(self, writes: Writes) -> Facts:
        """Leaves out what the batch itself changes: its writes and its reservation vouch for that."""
        facts, state = self.facts, self._state
        facts.versions = state.stored_versions
        facts.balances = self._bounds(writes)
        facts.free_keys = {key for key in facts.free_keys if state.outcomes[key] is None}
        facts.absent_transfers = {id for id in facts.absent_transfers if state.transfers[id] is None}
        facts.absent_postings = facts.absent_postings.difference(state.made)
        facts.live_postings = facts.live_postings.difference(state.made, state.spent)
        facts.tallies = self._tallies(writes) if self._tallied else []
        for key, rejection in self.quoting.items():
            holding, name = self._figures[rejection]
            template = json.dumps(replace(rejection, **{name: FIGURE}).to_json())  # type: ignore[type-var]
            facts.quotes.append(Quote(key, holding, getattr(rejection, name), template))
        return facts

    def _quote(self, rejection: Rejection, holding: Holding, name: str, below: Cent) -> None:
        figure = getattr(rejection, name)
        self._figures[rejection] = holding, name
        self._drift_limits.append((holding, self._state.money.min - figure, below - 1 - figure))

    def _bounds(self, writes: Writes) -> dict[Holding, Bounds]:
        """Whatever others have added to a balance, each transfer must keep its floor and the money range."""
        state = self._state
        stored, accounts, least, most = (
            state.stored_balances,
            state.accounts,
            state.money.min,
            state.money.max,
        )
        courses: dict[Holding, list[Cent]] = {}  # what the batch has added: by now, at the least, at the most
        for transfer in writes.transfers:
            for account, asset, amount in transfer.deltas:
                if (course := courses.get((account, asset))) is None:
                    courses[account, asset] = [amount, amount, amount]
                    continue
                course[0] = added = course[0] + amount
                if added < course[1]:
                    course[1] = added
                elif added > course[2]:
                    course[2] = added
        bounds = {}
        for holding, (_, lowest, highest) in courses.items():
            floor = accounts[holding[0]].policy.floor
            low = (least if floor is None else floor) - lowest
            limits = stored[holding], low if low > least else least, most - highest if highest > 0 else most
            bounds[holding] = new(Bounds, limits)
        for holding, down, up in self._drift_limits:
            seen, low, high = bounds.get(holding) or (stored[holding], least, most)
            bounds[holding] = Bounds(seen, max(low, seen + down), min(high, seen + up))
        return bounds

    def _tallies(self, writes: Writes) -> list[Tally]:
        inputs: defaultdict[Holding, list[Cent]] = defaultdict(list)
        for posting in map(self._state.postings.__getitem__, writes.inputs):
            inputs[posting.owner, posting.asset].append(posting.value)
        tallies = []
        for (holding, least_value, _), stored in self._tallied.items():
            held = [posting.value for posting in stored if posting.value >= least_value]
            spent = [value for value in inputs[holding] if value >= least_value]
            tallies.append(Tally(*holding, least_value, len(held) - len(spent), sum(held) - sum(spent)))
        return tallies
