"""A planned batch, and the test of whether the plan is still right."""

from collections.abc import Mapping
from dataclasses import dataclass

from kuatia_core.commands import Outcome
from kuatia_core.ids import DEFAULT_BOOK, AccountId, BookId, Holding, ReservationId
from kuatia_core.money import Cent
from kuatia_core.planning.requests import Request
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.planning.writes import Writes


@dataclass(frozen=True, slots=True)
class BatchPlan:
    """The result of deciding the first commands of a batch, one after another."""

    requests: list[Request]
    """Those that were decided, and after them the one for which postings were merged, if any."""
    outcomes: list[Outcome]
    writes: Writes
    state: WorkingSet
    blocked_by: ReservationId | None
    """The saga that holds what the next command needs."""
    needs_locks: bool
    """Some decision rests on more than `stands` can check, so it must be made under the locks."""
    rejected_at: set[Holding]
    """Balances that a rejection rests on."""

    @property
    def payers(self) -> set[AccountId]:
        postings = self.state.postings
        return {postings[posting_id].owner for posting_id in self.writes.inputs}

    @property
    def only_transfers(self) -> bool:
        """Whether it changes no account and no book, and is likely to be written as it is."""
        return not (self.needs_locks or self.writes.accounts or self.writes.books)

    @property
    def absent_accounts(self) -> list[AccountId]:
        """Those that the store did not hold."""
        return [account for account, version in self.state.stored_versions.items() if version is None]

    @property
    def absent_books(self) -> list[BookId]:
        """Those that the store did not hold, but for the default book, which is needed by nobody."""
        missed = [id for id, book in self.state.books.items() if book is None and id != DEFAULT_BOOK]
        return missed + [book.id for book in self.writes.books]

    def stands(self, versions: Mapping[AccountId, int], balances: Mapping[Holding, Cent]) -> bool:
        """Whether each command would have the same outcome if it were decided now.

        The inputs are reserved and books never change, so only accounts and balances can have moved.
        Most batches meet credits from other workers. Those matter only at a floor or at the end of the range.
        """
        state = self.state
        if self.needs_locks or any(versions.get(id) != seen for id, seen in state.stored_versions.items()):
            return False
        moved = {
            holding: now
            for holding, seen in state.stored_balances.items()
            if (now := balances.get(holding, 0)) != seen
        }
        if not moved:
            return True
        if not self.rejected_at.isdisjoint(moved):
            return False
        for transfer in self.writes.transfers:
            for account, asset, amount in transfer.deltas:
                if (account, asset) in moved:
                    moved[account, asset] = projected = moved[account, asset] + amount
                    floor = state.accounts[account].policy.floor
                    if not (state.money.min if floor is None else floor) <= projected <= state.money.max:
                        return False
        return True
