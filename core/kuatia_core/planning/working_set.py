"""What a batch has read from the store, with the effects of its own commands laid over it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

from kuatia_core.accounts import Account, AccountHead
from kuatia_core.attachments import Metadata
from kuatia_core.books import Book
from kuatia_core.envelopes import Envelope
from kuatia_core.ids import AccountId, BookId, EnvelopeId, Holding, PostingId, ReservationId
from kuatia_core.money import Cent, MoneyRange
from kuatia_core.planning.purse import Purse
from kuatia_core.planning.writes import StoredOutcome
from kuatia_core.postings import INACTIVE, Posting
from kuatia_core.validation import Plan

_BYTES_PER_OBJECT = 100


@dataclass(slots=True)
class Needs:
    """What the planner must read before it can go on."""

    outcomes: set[str] = field(default_factory=set)
    accounts: set[AccountId] = field(default_factory=set)
    whole_accounts: set[AccountId] = field(default_factory=set)
    """Those of `accounts` that are to get another version, which carries their metadata on."""
    balances: set[Holding] = field(default_factory=set)
    books: set[BookId] = field(default_factory=set)
    transfers: set[EnvelopeId] = field(default_factory=set)
    postings: set[PostingId] = field(default_factory=set)
    largest: dict[Holding, int] = field(default_factory=dict)
    """How many of each balance's live postings, largest first."""
    occupancy: set[AccountId] = field(default_factory=set)
    """Accounts of which to ask whether they hold any live posting."""

    def __bool__(self) -> bool:
        return any(getattr(self, name) for name in self.__slots__)


class WorkingSet:
    """Each `load_` method takes what was asked for and what was found, so that absence is known too."""

    def __init__(self, money: MoneyRange, reservation: ReservationId) -> None:
        self.money = money
        self.reservation = reservation
        self.outcomes: dict[str, StoredOutcome | None] = {}
        self.accounts: dict[AccountId, AccountHead] = {}
        self.whole_accounts: dict[AccountId, Account | None] = {}
        self.balances: dict[Holding, Cent] = {}
        self.books: dict[BookId, Book | None] = {}
        self.transfers: dict[EnvelopeId, Envelope | None] = {}
        self.postings: dict[PostingId, Posting] = {}
        self.purses: defaultdict[Holding, Purse] = defaultdict(Purse)
        self.occupied: dict[AccountId, bool] = {}

        self.stored_versions: dict[AccountId, int | None] = {}
        self.stored_balances: dict[Holding, Cent] = {}
        self.bulk = 0
        """Roughly how many small objects the loaded books, transfers and whole accounts hold."""
        self.absent_postings: set[PostingId] = set()
        self.held: set[PostingId] = set()
        """Postings that this very saga has reserved. To it they are as good as active."""

        self.spent: dict[PostingId, None] = {}  # a set that keeps its order
        self.made: dict[PostingId, None] = {}
        self.moved: set[AccountId] = set()

    def lacking(self, needs: Needs) -> Needs:
        """The part of `needs` that is not loaded yet."""
        return Needs(
            needs.outcomes.difference(self.outcomes),
            needs.accounts.difference(self.stored_versions),
            needs.whole_accounts.difference(self.whole_accounts),
            needs.balances.difference(self.balances),
            needs.books.difference(self.books),
            needs.transfers.difference(self.transfers),
            needs.postings.difference(self.postings, self.absent_postings),
            {
                holding: count
                for holding, count in needs.largest.items()
                if count > self.purses[holding].limit
            },
            needs.occupancy.difference(self.occupied),
        )

    def load_outcomes(self, keys: Iterable[str], found: Iterable[StoredOutcome]) -> None:
        self.outcomes |= dict.fromkeys(keys)
        self.outcomes |= {outcome.key: outcome for outcome in found}

    def load_accounts(self, ids: Iterable[AccountId], found: Iterable[AccountHead]) -> None:
        self.stored_versions |= dict.fromkeys(ids)
        for account in found:
            self.accounts[account.id] = account
            self.stored_versions[account.id] = account.version

    def load_whole_accounts(self, ids: Iterable[AccountId], found: Iterable[Account]) -> None:
        self.whole_accounts |= dict.fromkeys(ids)
        for account in found:
            self.whole_accounts[account.id] = account
            self.bulk += _bulk_of(account.metadata)

    def load_balances(self, holdings: Iterable[Holding], found: Mapping[Holding, Cent]) -> None:
        loaded = {**dict.fromkeys(holdings, 0), **found}
        self.balances |= loaded
        self.stored_balances |= loaded

    def load_books(self, ids: Iterable[BookId], found: Iterable[Book]) -> None:
        self.books |= dict.fromkeys(ids)
        for book in found:
            self.books[book.id] = book
            self.bulk += len(book.policy.allowed_accounts) + len(book.policy.allowed_assets)

    def load_transfers(self, ids: Iterable[EnvelopeId], found: Mapping[EnvelopeId, Envelope]) -> None:
        self.transfers |= {transfer_id: found.get(transfer_id) for transfer_id in ids}
        for envelope in found.values():
            self.bulk += len(envelope.consumes) + len(envelope.creates) + _bulk_of(envelope.metadata)

    def load_postings(self, ids: Iterable[PostingId], found: Iterable[Posting]) -> None:
        for posting in found:
            self._remember(posting)
        self.absent_postings.update(posting_id for posting_id in ids if posting_id not in self.postings)

    def load_largest(self, limits: Mapping[Holding, int], found: Mapping[Holding, Sequence[Posting]]) -> None:
        for holding, limit in limits.items():
            self.purses[holding].load([self._remember(posting) for posting in found.get(holding, ())], limit)

    def load_occupancy(self, ids: Iterable[AccountId], occupied: set[AccountId]) -> None:
        self.occupied |= {account: account in occupied for account in ids}

    def apply(self, envelope: Envelope, plan: Plan) -> None:
        """Lay a valid transfer over the stored state."""
        postings, balances = self.postings, self.balances
        self.transfers[plan.transfer_id] = envelope
        for posting_id in plan.postings_to_deactivate:
            _, owner, asset, value, _, _ = postings[posting_id]
            postings[posting_id] = Posting(posting_id, owner, asset, value, INACTIVE)
            self.spent[posting_id] = None
        for posting in plan.postings_to_create:
            posting_id, owner, asset, value, _, _ = posting
            postings[posting_id] = posting
            self.made[posting_id] = None
            if value > 0:
                self.purses[owner, asset].add(posting)
        for account, asset, amount in plan.deltas:
            balances[account, asset] += amount
            self.moved.add(account)

    def _remember(self, posting: Posting) -> Posting:
        if posting.reservation == self.reservation:
            self.held.add(posting.id)
            posting = Posting(*posting[:4])
        return self.postings.setdefault(posting.id, posting)


def _bulk_of(metadata: Metadata) -> int:
    return len(metadata) + (sum(map(len, metadata)) + sum(map(len, metadata.values()))) // _BYTES_PER_OBJECT
