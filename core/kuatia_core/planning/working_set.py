"""What a batch has read from the store, with the effects of its own commands laid over it."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from kuatia_core.accounts import Account, AccountHead
from kuatia_core.books import Book
from kuatia_core.envelopes import Envelope
from kuatia_core.holds import Hold
from kuatia_core.ids import AccountId, AssetId, BookId, EnvelopeId, Holding, PostingId
from kuatia_core.money import Cent, MoneyRange
from kuatia_core.planning.directory import Directory
from kuatia_core.planning.needs import BULK_BYTES_MAX, Found, Needs, bulk_of
from kuatia_core.planning.purse import Purse
from kuatia_core.planning.writes import StoredOutcome, StoredRefund
from kuatia_core.postings import INACTIVE, Posting
from kuatia_core.rules import Rules
from kuatia_core.tuples import new
from kuatia_core.validation import Plan

POSTINGS_IN_MEMORY_MAX = 50_000
_UNREAD_RULES = Rules(now=0)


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
        self.held: dict[Holding, Cent] = {}
        """Of each loaded balance. One that is missing is zero."""
        self.holds: dict[str, Hold | None] = {}
        self.open_holds: dict[AccountId, tuple[Sequence[str], int]] = {}
        """Some of each account's stored open holds, and how many were asked for."""
        self.stored_assets: dict[AccountId, Sequence[AssetId]] = {}
        self.refunds: dict[EnvelopeId, StoredRefund | None] = {}
        """The latest refund of each transfer."""

        self.directory = Directory()
        self.rules = _UNREAD_RULES

        self.stored_versions: dict[AccountId, int] = {}
        """Zero for an account that the store did not hold."""
        self.stored_balances: dict[Holding, Cent] = {}
        self.stored_held: dict[Holding, Cent] = {}
        self.spent: dict[PostingId, None] = {}  # a set that keeps its order
        self.made: dict[PostingId, Posting] = {}

        self._absent_postings: set[PostingId] = set()
        self._bulk_bytes = 0

    @property
    def is_full_of_bulk(self) -> bool:
        return self._bulk_bytes >= BULK_BYTES_MAX

    def available(self, holding: Holding) -> Cent:
        return self.balances[holding] - self.held.get(holding, 0)

    def is_new(self, transfer_id: EnvelopeId) -> bool:
        """Nobody else can have tried to undo what this batch has made, so there is nothing to read."""
        return (transfer_id, 0) in self.made

    def has_room_for(self, needs: Needs) -> bool:
        """If not, the batch should end rather than read them."""
        if self.is_full_of_bulk and needs.is_bulky:
            return False
        return len(self.postings) < POSTINGS_IN_MEMORY_MAX

    def lacking(self, needs: Needs) -> Needs:
        """The part of `needs` that is not loaded yet."""
        lacking = Needs(
            needs.outcomes.difference(self.outcomes),
            needs.accounts.difference(self.stored_versions),
            needs.balances.difference(self.balances),
            rules=needs.rules and self.rules is _UNREAD_RULES,
            bulk_bytes=BULK_BYTES_MAX - self._bulk_bytes,
        )
        # This runs for each reversal, capture and refund, and most kinds are empty.
        if needs.postings:
            lacking.postings = needs.postings.difference(self.postings).difference(self._absent_postings)
        if needs.largest:
            purses = self.purses
            lacking.largest = {
                k: n for k, n in needs.largest.items() if k not in purses or n > purses[k].limit
            }
        if needs.samples or needs.open_holds or needs.assets or needs.whole_accounts:
            lacking.samples = _more_than_sampled(needs.samples, self.samples)
            lacking.open_holds = _more_than_sampled(needs.open_holds, self.open_holds)
            lacking.assets = needs.assets.difference(self.stored_assets)
            lacking.whole_accounts = {
                id: None for id in needs.whole_accounts if id not in self.whole_accounts
            }
        if needs.transfers or needs.refunds:
            lacking.transfers = {id: None for id in needs.transfers if id not in self.transfers}
            lacking.refunds = needs.refunds.difference(self.refunds)
        if needs.names or needs.registered:
            lacking.names = needs.names.difference(self.directory.accounts)
            lacking.registered = needs.registered.difference(self.directory.assets)
        lacking.books = {id: None for id in needs.books if id not in self.books}
        if needs.holds:
            lacking.holds = {id: None for id in needs.holds if id not in self.holds}
        return lacking

    def load(self, needs: Needs, found: Found) -> None:
        self.outcomes |= dict.fromkeys(needs.outcomes)
        self.outcomes |= found.outcomes
        self.accounts |= found.accounts
        self.stored_versions |= dict.fromkeys(needs.accounts, 0)
        self.stored_versions |= {id: head.version for id, head in found.accounts.items()}
        balances = dict.fromkeys(needs.balances, 0) | found.balances
        self.balances |= balances
        self.stored_balances |= balances
        self.held |= found.held
        self.stored_held |= found.held
        self._remember(found.postings.values())
        self._absent_postings |= needs.postings.difference(found.postings)
        self._load_purses(needs.largest, found.largest)
        for account, limit in needs.samples.items():
            self.samples[account] = self._remember(found.samples.get(account, ())), limit
        for account, limit in needs.open_holds.items():
            self.open_holds[account] = found.open_holds.get(account, ()), limit
        self.stored_assets |= {account: found.assets.get(account, ()) for account in needs.assets}
        self.refunds |= dict.fromkeys(needs.refunds) | found.refunds
        self.directory.accounts |= dict.fromkeys(needs.names) | found.names
        self.directory.assets |= dict.fromkeys(needs.registered)
        self.directory.add_assets(found.registered)
        if needs.rules and found.rules:
            self.rules = found.rules
        self.holds |= found.holds
        self.books |= found.books
        self.transfers |= found.transfers
        self.whole_accounts |= found.whole_accounts
        for bulky in (found.books, found.transfers, found.whole_accounts, found.holds):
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


def _more_than_sampled(
    limits: Mapping[AccountId, int], sampled: Mapping[AccountId, tuple[object, int]]
) -> dict[AccountId, int]:
    return {key: limit for key, limit in limits.items() if key not in sampled or limit > sampled[key][1]}
