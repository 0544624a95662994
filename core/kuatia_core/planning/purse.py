"""The part of one balance's postings that a batch knows of, largest first."""

from collections.abc import Container, Sequence
from heapq import heapify, heappop, heappush

from kuatia_core.ids import PostingId
from kuatia_core.money import Cent
from kuatia_core.postings import Posting


class Purse:
    """Positive postings of one account and asset: the largest stored ones, and those that the batch made.

    Among equals the older goes first, so the choice is the same at any batch size.
    """

    __slots__ = ("_heap", "_made", "_unseen_max", "limit", "stored")

    def __init__(self) -> None:
        self.stored: Sequence[Posting] = ()
        """The live postings that were loaded, of any sign."""
        self.limit = 0
        """How many were asked for."""
        self._heap: list[tuple[Cent, int, Posting]] = []  # minus the value, then age: below zero if stored
        self._made = 0
        self._unseen_max: Cent | None = None  # the most that a posting left in the store can be worth

    def load(self, stored: Sequence[Posting], limit: int) -> None:
        """Take the store's answer to a request for its `limit` largest, in place of any earlier answer."""
        self.stored, self.limit = stored, limit
        self._unseen_max = stored[-1].value if len(stored) == limit else 0
        heap = [entry for entry in self._heap if entry[1] >= 0] if self._made else []
        for age, posting in enumerate(stored, -len(stored)):
            if posting.value > 0:
                heap.append((-posting.value, age, posting))
        heapify(heap)
        self._heap = heap

    def add(self, posting: Posting) -> None:
        heappush(self._heap, (-posting.value, self._made, posting))
        self._made += 1

    def may_lack(self, amount: Cent) -> bool:
        """Whether the store holds more, and what was loaded does not reach `amount`."""
        return self._unseen_max is None or (
            self._unseen_max > 0 and sum([posting.value for posting in self.stored]) < amount
        )

    def largest(self, amount: Cent, count_max: int, spent: Container[PostingId]) -> list[Posting] | None:
        """The largest postings, until they cover `amount`, number `count_max` or run out.

        Returns `None` if one that is not loaded might belong among them.
        """
        heap, unseen_max = self._heap, self._unseen_max
        if unseen_max is None:
            return None
        taken: list[tuple[Cent, int, Posting]] = []
        while heap and amount > 0 and len(taken) < count_max:
            _, age, posting = heap[0]
            if posting.id in spent:
                heappop(heap)
            elif age >= 0 and posting.value <= unseen_max:
                break
            else:
                taken.append(heappop(heap))
                amount -= posting.value
        for entry in taken:  # the command may yet be rejected
            heappush(heap, entry)
        if amount > 0 and len(taken) < count_max and unseen_max > 0:
            return None
        return [entry[2] for entry in taken]
