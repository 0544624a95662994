"""The in-memory log, indexed by effective time. Reads bring it up to date, so commits pay nothing for it."""

from bisect import bisect_right
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from heapq import merge
from itertools import takewhile
from operator import attrgetter

from sortedcontainers import SortedList

from kuatia_core import AccountId, Cent, EnvelopeId, EventType, LedgerEvent
from kuatia_core.ids import Holding
from kuatia_stream.store.timeline import BUCKET_SHIFTS, Step

_seq, _time = attrgetter("seq"), attrgetter("effective_at")


class Course:
    """The steps of one balance, or of the whole log. A dated step is one that did not come in order."""

    def __init__(self) -> None:
        self._ordered: list[Step] = []
        self._totals: list[Cent] = [0]
        self._dated: list[Step] = []
        self._dated_by_time: SortedList[Step] = SortedList()
        self._sums: dict[int, Counter[int]] = defaultdict(Counter)

    def add(self, step: Step) -> None:
        if not self._ordered or step > self._ordered[-1]:
            self._ordered.append(step)
            self._totals.append(self._totals[-1] + step.amount)
            return
        self._dated.append(step)
        self._dated_by_time.add(step)
        for shift in BUCKET_SHIFTS if step.amount else ():
            self._sums[shift][step.effective_at >> shift] += step.amount

    def had_begun(self, known_at: int) -> bool:
        return bool(self._ordered) and self._ordered[0].seq <= known_at

    def balance(self, at: int, known_at: int) -> Cent:
        count = min(bisect_right(self._ordered, at, key=_time), self._known_count(known_at))
        unknown = self._dated[bisect_right(self._dated, known_at, key=_seq) :]
        too_new = sum(step.amount for step in unknown if step.effective_at <= at)
        return self._totals[count] + self._dated_before(at + 1) - too_new

    def steps(self, after: tuple[int, int], until: int, known_at: int) -> Iterator[Step]:
        first = bisect_right(self._ordered, after, key=lambda step: step[:2])
        ordered = map(self._ordered.__getitem__, range(first, self._known_count(known_at)))
        later = self._dated_by_time.irange(Step(*after))
        dated = (step for step in later if step.seq <= known_at and step[:2] != after)
        return takewhile(lambda step: step.effective_at < until, merge(ordered, dated))

    def _known_count(self, known_at: int) -> int:
        return bisect_right(self._ordered, known_at, key=_seq)

    def _dated_before(self, end: int) -> Cent:
        if not self._dated:
            return 0
        *narrow, widest = BUCKET_SHIFTS
        total = sum(amount for bucket, amount in self._sums[widest].items() if bucket < end >> widest)
        for shift in narrow:
            sums, last = self._sums[shift], end >> shift
            total += sum(sums.get(bucket, 0) for bucket in range(last & ~255, last))
        return total


class Chronicle:
    def __init__(self) -> None:
        self.log = Course()
        self.courses: dict[Holding, Course] = {}
        self.transfers: dict[EnvelopeId, LedgerEvent] = {}
        self.refunds: dict[EnvelopeId, list[EnvelopeId]] = {}
        self.openings: dict[AccountId | None, int] = {}
        self._last_seq = 0

    def catch_up(self, events: Sequence[LedgerEvent]) -> None:
        for event in events[self._last_seq :]:
            self.log.add(Step(event.effective_at, event.seq))
            if event.transfer_id is not None:
                self._add_transfer(event.transfer_id, event)
            elif event.type is EventType.ACCOUNT_CREATED:
                self.openings[event.account] = event.seq
            self._last_seq = event.seq

    def _add_transfer(self, transfer_id: EnvelopeId, event: LedgerEvent) -> None:
        self.transfers[transfer_id] = event
        if event.refunds is not None:
            self.refunds.setdefault(event.refunds, []).append(transfer_id)
        for account, asset, amount in event.deltas:
            if (account, asset) not in self.courses:
                self.courses[account, asset] = Course()
            self.courses[account, asset].add(Step(event.effective_at, event.seq, amount))
