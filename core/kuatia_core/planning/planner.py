"""Decides a batch's commands in order. It reads nothing itself: it yields what it needs."""

from collections.abc import Generator, Sequence

from kuatia_core.ids import Holding
from kuatia_core.money import Cent
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.batch import BatchPlan
from kuatia_core.planning.draft import Deciding, Draft, Later
from kuatia_core.planning.funds import next_limit
from kuatia_core.planning.handler import HANDLERS, WORK_MAX, load_for
from kuatia_core.planning.naming import resolve_ahead
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.requests import Request
from kuatia_core.planning.working_set import POSTINGS_IN_MEMORY_MAX, WorkingSet

_CONTENT_BYTES_MAX = 1024 * 1024
_READS_AHEAD_MAX = 4  # a refund's `of` reveals a transfer, that its postings, and they their owners
_WORK_OF_A_READ = 500
_WORK_PER_TURN = 100


def plan_batch(
    requests: Sequence[Request], state: WorkingSet, parts_max: int
) -> Generator[Needs | None, None, BatchPlan]:
    """Plan as many of `requests` as can be decided now, in bounded time and memory, and at least one step.

    Load each `Needs` into `state` before resuming. `None` is a chance to attend to other work.
    """
    as_written = _those_that_fit(requests)
    requests = yield from resolve_ahead(as_written, state)
    unsettled = yield from _read_ahead(requests, state)

    if state.rules.strict:
        assets = {ref for each in requests for ref in HANDLERS[type(each.action)].assets(each.action)}
        yield state.lacking(Needs(registered=assets))
    draft = Draft(state, parts_max)
    writes = draft.writes
    outcomes: list[Outcome] = []
    begun, blocked_by, next_turn = False, None, _WORK_PER_TURN
    for request in requests:
        draft.outcomes_before, changes_before = len(writes.outcomes), len(writes.events)
        if request.key in unsettled:
            deciding = _load_and_answer(request, draft)
        else:
            deciding = HANDLERS[type(request.action)].answer(request, draft)
        try:
            while isinstance(wanted := next(deciding), Needs):
                if (outcomes or writes) and (draft.work > WORK_MAX or not state.has_room_for(wanted)):
                    break
                draft.work += _WORK_OF_A_READ
                yield wanted
        except StopIteration as decided:
            outcomes.append(decided.value)
        else:
            begun = (draft.outcomes_before, changes_before) != (len(writes.outcomes), len(writes.events))
            blocked_by = wanted.blocked_by if isinstance(wanted, Later) else None
            break
        draft.work += 1
        if draft.work > next_turn:
            if draft.work > WORK_MAX:
                break
            next_turn = draft.work + _WORK_PER_TURN
            yield None

    writes.inputs = [posting_id for posting_id in state.spent if posting_id not in state.made]
    writes.postings = [*map(state.postings.__getitem__, state.made)]
    taken, grounds = list(as_written[: len(outcomes) + begun]), draft.grounds
    if state.rules.strict:
        taken = [request.marked() for request in taken]
    return BatchPlan(taken, outcomes, writes, grounds.conclude(writes), state, blocked_by, grounds.quoting)


def _those_that_fit(requests: Sequence[Request]) -> Sequence[Request]:
    size = 0
    for count, request in enumerate(requests):
        size += len(request.content)
        if count and size > _CONTENT_BYTES_MAX:
            return requests[:count]
    return requests


def _load_and_answer(request: Request, draft: Draft) -> Deciding[Outcome]:
    if (request.fingerprint, draft.changes) not in draft.refusals:
        yield from load_for(request, draft)
    return (yield from HANDLERS[type(request.action)].answer(request, draft))


def _read_ahead(requests: Sequence[Request], state: WorkingSet) -> Generator[Needs, None, set[str]]:
    """Read for all the requests at once. Returns the keys of those that may need more later."""
    needs = Needs(outcomes={request.key for request in requests}, rules=True)
    unsettled = [each for each in requests if HANDLERS[type(each.action)].foresee(each.action, state, needs)]
    owed: dict[Holding, Cent] = {}
    complete: set[bytes] = set()  # the fingerprints of those for which `needs` is the last read
    for _ in range(_READS_AHEAD_MAX):
        _ask_for_postings(needs, owed, state)
        if state.is_full_of_bulk:  # the commands whose bulk did fit still need their postings
            needs.books, needs.transfers, needs.whole_accounts, needs.holds = {}, {}, {}, {}
        if lacking := state.lacking(needs):
            if not state.has_room_for(lacking):
                break
            yield lacking
        unsettled = [each for each in unsettled if each.fingerprint not in complete]
        if not lacking:
            break
        needs = Needs()
        complete = _foresee_again(unsettled, state, needs)
        _ask_for_more_postings(needs, owed, state)
    return {request.key for request in unsettled}


def _foresee_again(requests: Sequence[Request], state: WorkingSet, needs: Needs) -> set[bytes]:
    """Thousands of commands may name one wide transfer. Asking for one of them is enough."""
    distinct = {each.fingerprint: each.action for each in requests if state.outcomes[each.key] is None}
    return {
        fingerprint
        for fingerprint, action in distinct.items()
        if _size(needs) < POSTINGS_IN_MEMORY_MAX // 2
        and not HANDLERS[type(action)].foresee(action, state, needs)
    }


def _ask_for_postings(needs: Needs, owed: dict[Holding, Cent], state: WorkingSet) -> None:
    """One more for each debit, which is usually enough."""
    largest, purses = needs.largest, state.purses
    for holding, amount in needs.debits:
        owed[holding] = owed.get(holding, 0) + amount
        largest[holding] = (largest.get(holding) or (purses[holding].limit if holding in purses else 0)) + 1


def _ask_for_more_postings(needs: Needs, owed: dict[Holding, Cent], state: WorkingSet) -> None:
    """For the payers whose loaded postings do not reach what they owe."""
    more = {
        holding: next_limit(purse.limit)
        for holding, amount in owed.items()
        if (purse := state.purses[holding]).total < amount and purse.unseen_max > 0
    }
    if _size(needs) + sum(more.values()) < POSTINGS_IN_MEMORY_MAX // 2:
        needs.largest = more | needs.largest


def _size(needs: Needs) -> int:
    return len(needs.postings) + len(needs.debits) + len(needs.accounts)
