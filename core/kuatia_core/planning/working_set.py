"""What a batch has read from the store, with the effects of its own commands laid over it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from kuatia_core.accounts import Account, AccountHead
from kuatia_core.books import Book
from kuatia_core.envelopes import Envelope
from kuatia_core.ids import AccountId, BookId, EnvelopeId, Holding, PostingId
from kuatia_core.money import Cent, MoneyRange
from kuatia_core.planning.needs import BULK_BYTES_MAX, Found, Needs, bulk_of
from kuatia_core.planning.purse import Purse
from kuatia_core.planning.writes import StoredOutcome
from kuatia_core.postings import INACTIVE, Posting
from kuatia_core.tuples import new
from kuatia_core.validation import Plan

POSTINGS_IN_MEMORY_MAX = 50_000


class WorkingSet:
    """It knows what was asked for as well as what was found, so it can tell absent from not yet read."""

    def __init__(self, money: MoneyRange) -> None:
        self.money = money
        self.outcomes: dict[str, StoredOutcome | None] = {}
        self.accounts: dict[AccountId, AccountHead] = {}
        self.whole_accounts: dict[AccountId, Account | None] = {}
        self.balances: dict[Holding, Cent] = {}
        self.books: dict[BookId, Book | None] = {}
        self.transfers: dict[EnvelopeId, Envelope | None] = {}
        self.postings: dict[PostingId, Posting] = {}
        self.purses: dict[Holding, Purse] = {}
        self.samples: dict[AccountId, tuple[Sequence[Posting], int]] = {}
        """Some live postings of each account, and how many were asked for."""

        self.stored_versions: dict[AccountId, int] = {}
        """Zero for an account that the store did not hold."""
        self.stored_balances: dict[Holding, Cent] = {}
        self.spent: dict[PostingId, None] = {}  # a set that keeps its order
        self.made: dict[PostingId, Posting] = {}

        self._absent_postings: set[PostingId] = set()
        self._bulk_bytes = 0

    @property
    def is_full_of_bulk(self) -> bool:
        return self._bulk_bytes >= BULK_BYTES_MAX

    def has_room_for(self, needs: Needs) -> bool:
        """If not, the batch should end rather than read them."""
        if self.is_full_of_bulk and (needs.books or needs.transfers or needs.whole_accounts):
            return False
        return len(self.postings) < POSTINGS_IN_MEMORY_MAX

    def lacking(self, needs: Needs) -> Needs:
        """The part of `needs` that is not loaded yet."""
        purses, samples = self.purses, self.samples
        return Needs(
            needs.outcomes.difference(self.outcomes),
            needs.accounts.difference(self.stored_versions),
            needs.balances.difference(self.balances),
            {id for id in needs.postings if id not in self.postings and id not in self._absent_postings},
            {key: n for key, n in needs.largest.items() if key not in purses or n > purses[key].limit},
            {key: n for key, n in needs.samples.items() if key not in samples or n > samples[key][1]},
            {id: None for id in needs.books if id not in self.books},
            {id: None for id in needs.transfers if id not in self.transfers},
            {id: None for id in needs.whole_accounts if id not in self.whole_accounts},
            BULK_BYTES_MAX - self._bulk_bytes,
        )

    def load(self, needs: Needs, found: Found) -> None:
        self.outcomes |= dict.fromkeys(needs.outcomes)
        self.outcomes |= found.outcomes
        self.accounts |= found.accounts
        self.stored_versions |= dict.fromkeys(needs.accounts, 0)
        self.stored_versions |= {id: head.version for id, head in found.accounts.items()}
        balances = dict.fromkeys(needs.balances, 0) | found.balances
        self.balances |= balances
        self.stored_balances |= balances
        self._remember(found.postings.values())
        self._absent_postings |= needs.postings.difference(found.postings)
        self._load_purses(needs.largest, found.largest)
        for account, limit in needs.samples.items():
            self.samples[account] = self._remember(found.samples.get(account, ())), limit
        self.books |= found.books
        self.transfers |= found.transfers
        self.whole_accounts |= found.whole_accounts
        for bulky in (found.books, found.transfers, found.whole_accounts):
            self._bulk_bytes += sum(map(bulk_of, bulky.values()))

    def apply(self, envelope: Envelope, plan: Plan) -> None:
        """Lay a valid transfer over the stored state."""
        postings, balances, purses = self.postings, self.balances, self.purses
        transfer_id, consumed, created, deltas, _ = plan
        self.transfers[transfer_id] = envelope
        for posting_id in consumed:
            _, owner, asset, value, _, _ = postings[posting_id]
            postings[posting_id] = new(Posting, (posting_id, owner, asset, value, INACTIVE, None))
            self.spent[posting_id] = None
            if value > 0 and (purse := purses.get((owner, asset))):
                purse.total -= value
        for posting in created:
            posting_id, owner, asset, value, _, _ = posting
            postings[posting_id] = self.made[posting_id] = posting
            if value > 0 and (purse := purses.get((owner, asset))):
                purse.add(posting)
        for account, asset, amount in deltas:
            balances[account, asset] += amount

    def made_and_live(self) -> Iterator[Posting]:
        """The postings that the batch has made and not spent, oldest first."""
        return (posting for id, posting in self.made.items() if id not in self.spent)

    def _load_purses(self, limits: Mapping[Holding, int], found: Mapping[Holding, Sequence[Posting]]) -> None:
        if not limits:
            return
        made: defaultdict[Holding, list[Posting]] = defaultdict(list)
        for posting in self.made_and_live():
            if posting.value > 0:
                made[posting.owner, posting.asset].append(posting)
        for holding, limit in limits.items():
            self.purses[holding] = purse = Purse(self._remember(found.get(holding, ())), limit, self.spent)
            for posting in made.get(holding, ()):
                purse.add(posting)

    def _remember(self, postings: Iterable[Posting]) -> list[Posting]:
        """The first reading of a posting holds, so that one plan never sees two."""
        known = self.postings
        return [known.setdefault(posting.id, posting) for posting in postings]
