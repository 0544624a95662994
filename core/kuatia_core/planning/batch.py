"""A planned batch."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from kuatia_core.errors import Rejection
from kuatia_core.ids import Holding, ReservationId
from kuatia_core.money import Cent
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.facts import Facts
from kuatia_core.planning.requests import Request
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.planning.writes import Writes


@dataclass(frozen=True, slots=True)
class BatchPlan:
    """The result of deciding the first commands of a batch, one after another."""

    requests: list[Request]
    """Those that were decided, and after them the one that was begun, if any."""
    outcomes: list[Outcome]
    writes: Writes
    facts: Facts
    state: WorkingSet
    blocked_by: ReservationId | None
    """The batch that holds what the next command needs."""
    quoting: Mapping[str, Rejection]
    """The rejection behind each of the facts' quotes."""

    def outcomes_given(self, drifts: Mapping[Holding, Cent]) -> list[Outcome]:
        """The outcomes as they were stored, given by how much the quoted balances had moved."""
        told = {
            self.quoting[quote.key]: Rejection.from_json(quote.error(drifts))
            for quote in self.facts.quotes
            if drifts.get(quote.holding)
        }
        if not told:
            return self.outcomes
        return [
            each._replace(error=told[each.error]) if each.error in told else each for each in self.outcomes
        ]

    def writes_given(self, drifts: Mapping[Holding, Cent]) -> Writes:
        """The rows to store, given by how much the quoted balances have moved."""
        told = {quote.key: quote.error(drifts) for quote in self.facts.quotes}
        outcomes = [row._replace(error=told.get(row.key, row.error)) for row in self.writes.outcomes]
        return replace(self.writes, outcomes=outcomes)
