"""Why a command cannot be decided just now. None of these is an outcome, and none leaves the planner."""

from collections.abc import Sequence

from kuatia_core.ids import ReservationId
from kuatia_core.planning.working_set import Needs
from kuatia_core.postings import Posting


class NotLoaded(Exception):
    """Read more, then decide the same command again."""

    def __init__(self, needs: Needs) -> None:
        self.needs = needs


class MergeFirst(Exception):
    """The debit would take more inputs than an envelope may hold."""

    def __init__(self, postings: Sequence[Posting]) -> None:
        self.postings = postings


class EndOfBatch(Exception):
    """The command belongs to a later batch; if `blocked_by` is set, to one after that saga has ended."""

    def __init__(self, blocked_by: ReservationId | None = None) -> None:
        self.blocked_by = blocked_by
