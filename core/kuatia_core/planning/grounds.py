"""Collects what a batch's decisions rest on, and turns it into `Facts`."""

import json
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from kuatia_core.accounts import AccountHead
from kuatia_core.errors import InsufficientFunds, OverdraftExceeded, Rejection
from kuatia_core.ids import AccountId, AssetId, Holding, PostingId
from kuatia_core.money import Cent
from kuatia_core.planning.bounds import held_bounds, revise_bounds, transfer_bounds
from kuatia_core.planning.facts import FIGURE, Bounds, Facts, HeldBounds, Quote, Tally
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.planning.writes import Writes
from kuatia_core.postings import INACTIVE, Posting


class Grounds:
    """Account versions and floors need no telling: they follow from what the batch read and writes."""

    def __init__(self, state: WorkingSet) -> None:
        self.facts = Facts()
        self.quoting: dict[str, Rejection] = {}
        """By key, the batch's rejections that tell a balance."""
        self._state = state
        self._drift_limits: list[tuple[Holding, Cent, Cent]] = []
        self._spares: list[tuple[Holding, Cent]] = []
        self._not_more_held: set[Holding] = set()
        self._earlier_heads: dict[int, AccountHead] = {}
        self._figures: dict[Rejection, tuple[Holding, str]] = {}
        self._tallied: dict[tuple[Holding, Cent, int], Sequence[Posting]] = {}

    def balances_are_exact(self, holdings: Iterable[Holding]) -> None:
        self._drift_limits += [(holding, 0, 0) for holding in holdings]

    def available_falls_at_most(self, holding: Holding, spare: Cent) -> None:
        self._spares.append((holding, spare))

    def available_rises_at_most(self, holding: Holding, room: Cent) -> None:
        self._drift_limits.append((holding, self._state.money.min - self._state.available(holding), room))

    def held_does_not_grow(self, holding: Holding) -> None:
        self._not_more_held.add(holding)

    def period_is_open(self, moment: int) -> None:
        earliest = self.facts.open_period
        self.facts.open_period = moment if earliest is None else min(earliest, moment)

    def balance_is_short(self, holding: Holding, requested: Cent) -> InsufficientFunds:
        """For a payer whose balance is all that it could spend even if nothing were held."""
        return self._short(holding, requested, below=requested - self._state.held.get(holding, 0))

    def too_little_is_available(self, holding: Holding, requested: Cent) -> InsufficientFunds:
        return self._short(holding, requested, below=requested)

    def floor_is_passed(self, account: AccountId, asset: AssetId, balance_after: Cent) -> OverdraftExceeded:
        floor, held = (
            self._state.accounts[account].policy.floor or 0,
            self._state.held.get((account, asset), 0),
        )
        return self.is_below(OverdraftExceeded(account, asset, floor, balance_after - held))

    def is_below(self, passed: OverdraftExceeded) -> OverdraftExceeded:
        self._quote(passed, (passed.account, passed.asset), "projected", passed.floor)
        return passed

    def is_quoted(self, rejection: Rejection) -> bool:
        return rejection in self._figures

    def note_floor_change(self, event_place: int, before: AccountHead) -> None:
        self._earlier_heads[event_place] = before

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
        self._conclude_balances(writes)
        facts.hold_versions = {id: at for id, at in facts.hold_versions.items() if id not in writes.holds}
        facts.open_holds = facts.open_holds.difference(writes.holds)
        facts.free_keys = {key for key in facts.free_keys if state.outcomes[key] is None}
        facts.absent_transfers = {id for id in facts.absent_transfers if state.transfers[id] is None}
        facts.absent_postings = facts.absent_postings.difference(state.made)
        facts.live_postings = facts.live_postings.difference(state.made, state.spent)
        facts.tallies = self._tallies(writes) if self._tallied else []
        for key, rejection in self.quoting.items():
            holding, name = self._figures[rejection]
            blank = replace(rejection, **{name: FIGURE})  # type: ignore[type-var]
            template = json.dumps(blank.named(rejection.name).to_json())
            facts.quotes.append(Quote(key, holding, getattr(rejection, name), template))
        return facts

    def _short(self, holding: Holding, requested: Cent, below: Cent) -> InsufficientFunds:
        state = self._state
        short = InsufficientFunds(
            *holding, state.available(holding), requested, state.held.get(holding) or None
        )
        self._quote(short, holding, "available", below)
        return short

    def _quote(self, rejection: Rejection, holding: Holding, name: str, below: Cent) -> None:
        figure = getattr(rejection, name)
        self._figures[rejection] = holding, name
        down = min(0, self._state.money.min - figure)  # less what is held, the figure can be below the range
        self._drift_limits.append((holding, down, below - 1 - figure))

    def _conclude_balances(self, writes: Writes) -> None:
        facts, state, (least, most) = self.facts, self._state, (self._state.money.min, self._state.money.max)
        facts.balances = bounds = transfer_bounds(state, writes)
        facts.held = held = held_bounds(state, writes.events) if writes.holds else {}
        if held or self._earlier_heads:
            revise_bounds(bounds, state, writes.events, held, self._earlier_heads)

        def narrow(holding: Holding, down: Cent | None, up: Cent | None) -> None:
            seen, low, high = bounds.get(holding) or (state.stored_balances[holding], least, most)
            if down is not None:
                low = max(low, seen - state.stored_held.get(holding, 0) + down)
            bounds[holding] = Bounds(seen, low, high if up is None else min(high, seen + up))

        def narrow_held(holding: Holding, *, may_shrink: bool) -> None:
            seen, (low, high, change) = state.stored_held.get(holding, 0), held.get(holding, (0, most, 0))
            held[holding] = HeldBounds(low if may_shrink else seen, min(high, seen), change)

        for holding, spare in self._spares:
            narrow(holding, -spare, None)
        for holding in self._not_more_held:
            narrow(holding, None, None)
            narrow_held(holding, may_shrink=True)
        for holding, down, up in self._drift_limits:
            narrow(holding, down, up)
            narrow_held(holding, may_shrink=False)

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
