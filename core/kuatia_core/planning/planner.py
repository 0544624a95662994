"""Decides a batch's commands in order. It reads nothing itself: it yields what it needs."""

from collections.abc import Generator, Sequence

from kuatia_core.commands import (
    Close,
    Commit,
    CommitEnvelope,
    Consolidate,
    CreateAccount,
    CreateBook,
    Freeze,
    Outcome,
    Reverse,
    RunSaga,
    Unfreeze,
)
from kuatia_core.errors import (
    AccountClosed,
    AccountFrozen,
    AccountNotFound,
    CommandIdReused,
    InsufficientFunds,
    OverdraftExceeded,
    Rejection,
)
from kuatia_core.ids import Holding
from kuatia_core.planning.batch import BatchPlan
from kuatia_core.planning.bulky import read_bulky
from kuatia_core.planning.decisions import Decisions
from kuatia_core.planning.foresight import foresee, foresee_commits
from kuatia_core.planning.funds import next_limit
from kuatia_core.planning.interruptions import EndOfBatch, NotLoaded
from kuatia_core.planning.requests import Action, Request, Verdict
from kuatia_core.planning.working_set import Needs, WorkingSet
from kuatia_core.planning.writes import StoredOutcome

# These bound a batch's memory, whatever its commands are. A batch always takes at least one.
_WEIGHT_MAX = 20_000
_REVERSAL_WEIGHT = 100
_POSTINGS_IN_MEMORY_MAX = 50_000

_COMMANDS_PER_TURN = 8
_RESTS_ON_MORE_THAN_BALANCES = (CommitEnvelope, Reverse, Consolidate, Close, CreateBook)


def plan_batch(requests: Sequence[Request], state: WorkingSet) -> Generator[Needs | None, None, BatchPlan]:
    """Plan as many of `requests` as can be decided now. Load each `Needs` into `state` before resuming.

    Between commands it yields `None` now and then, so that its caller can attend to other work.
    """
    requests = requests[: _count_that_fit(requests)]
    yield Needs(outcomes={request.key for request in requests})
    requests = requests[: (yield from read_bulky(requests, state))]
    yield from _read_ahead([r.action for r in requests if state.outcomes[r.key] is None], state)

    planner = _Planner(state)
    outcomes: list[Outcome] = []
    merged, blocked_by = False, None
    while len(outcomes) < len(requests) and (not outcomes or len(state.postings) < _POSTINGS_IN_MEMORY_MAX):
        transfers_before = len(planner.writes.transfers)
        try:
            outcomes.append(planner.answer(requests[len(outcomes)]))
            if not len(outcomes) % _COMMANDS_PER_TURN:
                yield None
        except NotLoaded as missing:
            yield missing.needs
        except EndOfBatch as end:
            merged, blocked_by = len(planner.writes.transfers) > transfers_before, end.blocked_by
            break

    writes = planner.writes
    writes.inputs = [posting_id for posting_id in state.spent if posting_id not in state.made]
    writes.postings = [state.postings[posting_id] for posting_id in state.made]
    taken = list(requests[: len(outcomes) + merged])
    return BatchPlan(taken, outcomes, writes, state, blocked_by, planner.needs_locks, planner.rejected_at)


def _count_that_fit(requests: Sequence[Request]) -> int:
    weight = 0
    for count, request in enumerate(requests):
        weight += _REVERSAL_WEIGHT if type(request.action) is Reverse else len(request.content) // 32
        if count and weight > _WEIGHT_MAX:
            return count
    return len(requests)


def _read_ahead(actions: Sequence[Action], state: WorkingSet) -> Generator[Needs, None, None]:
    needs = Needs()
    owed = foresee_commits([action for action in actions if type(action) is Commit], needs)
    others = [action for action in actions if type(action) is not Commit]
    for _ in range(3):  # a reversal reveals its postings, and they their owners
        for action in others:
            if len(needs.postings) < _POSTINGS_IN_MEMORY_MAX:
                foresee(action, state, needs)
        if not (lacking := state.lacking(needs)):
            return
        yield lacking
        short = [holding for holding, amount in owed.items() if state.purses[holding].may_lack(amount)]
        needs = Needs(largest={holding: next_limit(state.purses[holding].limit) for holding in short})
        if sum(needs.largest.values()) > _POSTINGS_IN_MEMORY_MAX // 2:
            needs.largest.clear()
        owed = {holding: owed[holding] for holding in needs.largest}


class _Planner(Decisions):
    """Gives each request its outcome: the stored one, or else a new decision."""

    def __init__(self, state: WorkingSet) -> None:
        super().__init__(state)
        self.needs_locks = False
        self.rejected_at: set[Holding] = set()

    def answer(self, request: Request) -> Outcome:
        key, step, action, _, fingerprint = request
        if (known := self.state.outcomes[key]) is not None:
            if known.fingerprint != fingerprint:
                return Outcome(action.command_id, error=CommandIdReused())
            return known.answer(action.command_id, duplicate=True)
        try:
            if type(action) is Commit:
                outcome = Outcome(action.command_id, self.commit(action, step))
            else:
                outcome = self._decide(action, step)
        except Rejection as rejection:
            if type(action) is Commit:
                self._note_grounds(action, rejection)
            outcome = Outcome(action.command_id, error=rejection.with_traceback(None))
        _, transfer_id, error, _, transfer_ids = outcome
        error_json = None if error is None else error.to_json()
        self.remember(
            StoredOutcome(key, fingerprint, transfer_id, transfer_ids, error_json, type(action) is RunSaga)
        )
        return outcome

    def _decide(self, action: Action, step: str | None) -> Outcome:
        # An earlier command of the batch may have changed what this one needs.
        foresee(action, self.state, needs := Needs())
        self._need(needs)
        self.needs_locks |= isinstance(action, _RESTS_ON_MORE_THAN_BALANCES)
        match action:
            case CommitEnvelope() | Reverse():
                receipt = (
                    self.reverse(action, step)
                    if isinstance(action, Reverse)
                    else self.commit_envelope(action)
                )
                return Outcome(action.command_id, receipt.transfer_id, duplicate=receipt.duplicate)
            case Consolidate():
                return Outcome(action.command_id, self.consolidate(action))
            case Verdict():
                return Outcome(action.command_id, error=action.error, transfer_ids=action.transfer_ids)
            case CreateAccount():
                self.create_account(action)
            case CreateBook():
                self.create_book(action)
            case Freeze() | Unfreeze() | Close():
                self.change_account(action)
        return Outcome(action.command_id)

    def _note_grounds(self, commit: Commit, rejection: Rejection) -> None:
        """A rejection is for ever, so finalizing must be able to tell that its grounds still hold."""
        for movement in commit.transfer.movements:
            self.rejected_at.add((movement.from_account, movement.asset))
        match rejection:
            case OverdraftExceeded():
                self.rejected_at.add((rejection.account, rejection.asset))
            case InsufficientFunds(account=int(payer)) if self.state.accounts[payer].policy.floor == 0:
                # A sum of postings that is not the balance was read while another commit changed them.
                self.needs_locks |= rejection.available != self.state.balances[payer, rejection.asset]
            case AccountNotFound() | AccountFrozen() | AccountClosed():
                pass
            case _:
                self.needs_locks = True
