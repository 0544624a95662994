"""A batch while it is being planned: what a handler reads through, and writes to."""

from collections.abc import Generator, Mapping
from typing import NamedTuple, TypeAlias, TypeVar

from kuatia_core.accounts import Account, AccountHead
from kuatia_core.books import Book
from kuatia_core.envelopes import Envelope
from kuatia_core.errors import AccountNotFound, BookNotFound, OverdraftExceeded, Overflow, Rejection
from kuatia_core.events import EventType, NewEvent
from kuatia_core.ids import DEFAULT_BOOK, AccountId, BookId, EnvelopeId, PostingId, ReservationId
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.grounds import Grounds
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.planning.writes import NewTransfer, StoredOutcome, Writes
from kuatia_core.postings import NewPosting, Posting
from kuatia_core.tuples import new
from kuatia_core.validation import Plan, PlanInput, validate_and_plan

_T = TypeVar("_T")
_TRANSFER_COMMITTED = EventType.TRANSFER_COMMITTED


class Later(NamedTuple):
    """The command belongs to a later batch; if `blocked_by` is set, to one after that batch has ended."""

    blocked_by: ReservationId | None = None


Deciding: TypeAlias = Generator[Needs | Later, None, _T]
"""A decision in progress. After `Needs` it is resumed with them loaded, and after `Later` never."""


class Draft:
    """Each lookup here notes the fact that it relied on, and each change notes the rows to write."""

    def __init__(self, state: WorkingSet, parts_max: int) -> None:
        self.state = state
        self.writes = Writes()
        self.grounds = Grounds(state)
        self.work = 0
        """How many postings have been looked at, roughly. The planner ends a batch by it."""
        self.parts_max = parts_max
        """How many parts of one command a batch may decide."""
        self.outcomes_before = 0
        """How many outcomes had been written when the current command began."""
        self.refusals: dict[tuple[bytes, int], Rejection] = {}
        """By fingerprint and `changes`: asked the same again with nothing changed, the answer is the same."""

    @property
    def changes(self) -> int:
        return len(self.writes.events) + len(self.writes.books)

    def read(self, needs: Needs) -> Deciding[None]:
        while lacking := self.state.lacking(needs):
            yield lacking

    def account(self, account: AccountId) -> AccountHead:
        if (head := self.state.accounts.get(account)) is None:
            raise AccountNotFound(account)
        return head

    def load_book(self, book: BookId) -> Deciding[None]:
        if book not in self.state.books:
            yield from self.read(Needs(books={book: None}))

    def book(self, book_id: BookId) -> Book | None:
        if (book := self.state.books[book_id]) is None:
            self.grounds.facts.absent_books.add(book_id)
        return book

    def transfer(self, transfer_id: EnvelopeId) -> Deciding[Envelope | None]:
        if transfer_id not in self.state.transfers:
            yield from self.read(Needs(transfers={transfer_id: None}))
        if (envelope := self.state.transfers[transfer_id]) is None:
            self.grounds.facts.absent_transfers.add(transfer_id)
        return envelope

    def outcome(self, key: str, command_id: str) -> Deciding[Outcome | None]:
        """What is stored under `key`, as a repeated answer."""
        if key not in self.state.outcomes:
            yield from self.read(Needs(outcomes={key}))
        if (stored := self.state.outcomes[key]) is None:
            self.grounds.facts.free_keys.add(key)
            return None
        if (quoting := self.grounds.quoting.get(key)) is not None:
            return Outcome(command_id, error=quoting, duplicate=True)
        return stored.answer(command_id, duplicate=True)

    def wait_for(self, postings: list[Posting]) -> Deciding[None]:
        """Another batch may spend these or give them back. Either way it is too early to say."""
        for posting in postings:
            if posting.reservation is not None:
                yield Later(posting.reservation)

    def validate(self, envelope: Envelope, postings: Mapping[PostingId, Posting]) -> Plan:
        """The envelope's accounts, balances and book must be loaded."""
        state = self.state
        self.work += len(envelope.consumes) + len(envelope.creates)
        if (book := self.book(envelope.book)) is None and envelope.book != DEFAULT_BOOK:
            raise BookNotFound(envelope.book)
        try:
            return validate_and_plan(
                new(PlanInput, (envelope, postings, state.accounts, state.balances, book, state.money))
            )
        except OverdraftExceeded as passed:
            self.grounds.floor_is_passed(passed)
            raise
        except Overflow:
            touched: list[Posting | NewPosting] = [*map(postings.__getitem__, envelope.consumes)]
            touched += envelope.creates
            self.grounds.balances_are_exact({(each.owner, each.asset) for each in touched})
            raise

    def apply(self, envelope: Envelope) -> EnvelopeId:
        """The one way in which an envelope becomes a transfer."""
        plan = self.validate(envelope, self.state.postings)
        self.state.apply(envelope, plan)
        transfer_id, _, _, deltas, canonical_bytes = plan
        self.writes.transfers.append(new(NewTransfer, (transfer_id, canonical_bytes, envelope.book, deltas)))
        self.writes.events.append(new(NewEvent, (_TRANSFER_COMMITTED, transfer_id, deltas, None, None)))
        return transfer_id

    def append_version(self, account: Account, event: EventType) -> None:
        self.state.accounts[account.id] = AccountHead.of(account)
        self.state.whole_accounts[account.id] = account
        self.writes.accounts.append(account)
        self.writes.events.append(NewEvent(event, account=account.id, version=account.version))

    def add_book(self, book: Book) -> None:
        self.state.books[book.id] = book
        self.writes.books.append(book)

    def remember(self, key: str, fingerprint: bytes, outcome: Outcome, running: bool = False) -> None:
        _, transfer_id, error, _, transfer_ids = outcome
        if error is not None:
            self.grounds.note_rejection(key, error)
        row = key, fingerprint, transfer_id, transfer_ids, None if error is None else error.to_json(), running
        self.state.outcomes[key] = stored = new(StoredOutcome, row)
        self.writes.outcomes.append(stored)
