"""Why a command cannot be decided just now. None of these is an outcome, and none leaves the planner."""

from collections.abc import Sequence

from kuatia_core.ids import ReservationId
from kuatia_core.planning.working_set import Needs
from kuatia_core.postings import Posting


class NotLoaded(Exception):
    """Read more, then decide the same command again."""

    def __init__(self, needs: Needs) -> None:
        self.needs = needs


class TooFewLoaded(Exception):
    """A payer's loaded postings do not settle which of them pay."""


class MergeFirst(Exception):
    """The debits would take more inputs than an envelope may hold. Each pile is one payer's."""

    def __init__(self, piles: Sequence[Sequence[Posting]]) -> None:
        self.piles = piles


class EndOfBatch(Exception):
    """The command belongs to a later batch; if `blocked_by` is set, to one after that saga has ended."""

    def __init__(self, blocked_by: ReservationId | None = None) -> None:
        self.blocked_by = blocked_by
