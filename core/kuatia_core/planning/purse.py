"""The part of one balance's postings that a batch knows of, largest first."""

from bisect import insort
from collections.abc import Container, Sequence

from kuatia_core.ids import PostingId
from kuatia_core.money import Cent
from kuatia_core.postings import Posting


class Purse:
    """Positive postings of one account and asset: the largest stored ones, and those that the batch made.

    Among equals the older goes first, so the choice is the same at any batch size.
    """

    __slots__ = ("_ranked", "_spent", "_youth", "limit", "stored", "total", "unseen_max")

    def __init__(self, stored: Sequence[Posting], limit: int, spent: Container[PostingId]) -> None:
        """`stored` is the store's answer to a request for its `limit` largest live postings, of any sign."""
        self.stored = stored
        self.limit = limit
        self.unseen_max = stored[-1].value if len(stored) == limit else 0
        """The most that a posting left in the store can be worth."""
        self.total = 0
        """What can be spent. It is exact once `unseen_max` is not positive, and never too high."""
        self._spent = spent
        self._youth = 0
        # The value, then the age, which is below zero for what the batch made. The best is last.
        self._ranked: list[tuple[Cent, int, Posting]] = []
        for age, posting in enumerate(reversed(stored)):
            if posting.value > 0 and posting.id not in spent:
                self._ranked.append((posting.value, age, posting))
                self.total += posting.value

    @property
    def has_all(self) -> bool:
        """Whether the store holds no other live posting, of any sign."""
        return len(self.stored) < self.limit

    def add(self, posting: Posting) -> None:
        self._youth -= 1
        self.total += posting.value
        insort(self._ranked, (posting.value, self._youth, posting))

    def largest(self, amount: Cent, count_max: int) -> list[Posting] | None:
        """The largest postings, until they cover `amount`, number `count_max` or run out.

        Returns `None` if one that is not loaded might belong among them.
        """
        ranked, spent, unseen_max = self._ranked, self._spent, self.unseen_max
        while ranked and ranked[-1][2].id in spent:
            ranked.pop()
        taken = []
        for value, age, posting in reversed(ranked):
            if age < 0 and value <= unseen_max:
                return None
            if posting.id not in spent:
                taken.append(posting)
                amount -= value
                if amount <= 0 or len(taken) == count_max:
                    return taken
        return None if unseen_max > 0 else taken
