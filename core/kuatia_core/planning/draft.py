"""A batch while it is being planned: what a handler reads through, and writes to."""

from collections.abc import Generator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, TypeVar

from kuatia_core.accounts import Account, AccountHead
from kuatia_core.assets import Asset
from kuatia_core.books import Book
from kuatia_core.envelopes import Envelope
from kuatia_core.errors import (
    AccountNotFound,
    BookNotFound,
    InvariantBroken,
    OverdraftExceeded,
    Overflow,
    Rejection,
)
from kuatia_core.events import Delta, EventType, NewEvent
from kuatia_core.holds import Hold, held_changes
from kuatia_core.ids import (
    DEFAULT_BOOK,
    NO_ID,
    AccountId,
    AssetRef,
    BookId,
    EnvelopeId,
    PostingId,
    ReservationId,
)
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.availability import check_available
from kuatia_core.planning.grounds import Grounds
from kuatia_core.planning.needs import Needs, bulk_of
from kuatia_core.planning.transfer_events import PLAIN, told_by
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.planning.writes import (
    HoldWrite,
    NewTransfer,
    StoredOutcome,
    StoredRefund,
    Writes,
    subject_of,
)
from kuatia_core.postings import NewPosting, Posting
from kuatia_core.tuples import new
from kuatia_core.validation import Plan, PlanInput, validate_and_plan

_T = TypeVar("_T")
_TRANSFER_COMMITTED = EventType.TRANSFER_COMMITTED
_BYTES_PER_WORK = 32
_WORK_OF_A_DATED_ENTRY = 20  # a store files each while other batches wait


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
        self.command_id: str | None = None
        """Of the command that is being decided."""

        self._successes = 0
        self.refusals: dict[tuple[bytes, int], Rejection] = {}
        """By fingerprint and `changes`: asked the same again with nothing changed, the answer is the same."""

    @property
    def changes(self) -> int:
        return len(self.writes.events) + self._successes

    def read(self, needs: Needs) -> Deciding[None]:
        while lacking := self.state.lacking(needs):
            yield lacking

    def account(self, account: AccountId) -> AccountHead:
        if (head := self.state.accounts.get(account)) is None:
            raise AccountNotFound(account)
        return head

    def asset(self, ref: AssetRef) -> Deciding[Asset | None]:
        yield from self.read(Needs(registered={ref}))
        if (asset := self.state.directory.assets[ref]) is None:
            self.grounds.facts.absent_assets.add(ref)
        return asset

    def with_name(self, rejection: Rejection) -> Rejection:
        head = self.state.accounts.get(getattr(rejection, "account", NO_ID))
        return rejection.named(head.name) if head else rejection

    def whole_account(self, account: AccountId) -> Account:
        head, whole = self.account(account), self.state.whole_accounts[account]
        if whole is None:
            raise InvariantBroken(f"version {head.version} of account {head.id} is not stored")
        self.work += bulk_of(whole) // _BYTES_PER_WORK  # each version stores the metadata again
        return whole

    def hold(self, hold_id: str) -> Hold | None:
        hold = self.state.holds[hold_id]
        self.work += (
            bulk_of(hold) // _BYTES_PER_WORK
        )  # a capture goes through its legs, and copies its metadata
        self.grounds.facts.hold_versions.setdefault(hold_id, hold.version if hold else 0)
        return hold

    def last_refund(self, transfer_id: EnvelopeId) -> StoredRefund | None:
        refund = self.state.refunds[transfer_id]
        self.grounds.facts.refund_counts.setdefault(transfer_id, refund.number if refund else 0)
        return refund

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
            raise self.grounds.floor_is_passed(passed.account, passed.asset, passed.projected) from None
        except Overflow:
            touched: list[Posting | NewPosting] = [*map(postings.__getitem__, envelope.consumes)]
            touched += envelope.creates
            self.grounds.balances_are_exact({(each.owner, each.asset) for each in touched})
            raise

    def apply(self, envelope: Envelope, captured: Hold | None = None) -> EnvelopeId:
        """The one way in which an envelope becomes a transfer. A capture brings its hold's next version."""
        plan = self.validate(envelope, self.state.postings)
        transfer_id, _, _, deltas, canonical_bytes = plan
        if captured is not None:  # it pays what was set aside, so no less is available afterwards
            of_hold: tuple[object, ...] = captured.id, self._put_hold(captured, None), captured.version
        else:
            of_hold = None, (), None
            if self.state.held:
                check_available(self.state, self.grounds, deltas)
        self.state.apply(envelope, plan)
        self.writes.transfers.append(new(NewTransfer, (transfer_id, canonical_bytes, envelope.book, deltas)))
        told = told_by(envelope.book, envelope.user_data, envelope.metadata)
        if told[0] is not None:
            self.work += _WORK_OF_A_DATED_ENTRY * len(deltas)
        event = _TRANSFER_COMMITTED, transfer_id, deltas, None, None, *of_hold, self.command_id, *told
        self.writes.events.append(new(NewEvent, event))
        return transfer_id

    def link(self, *, reverses: EnvelopeId | None = None, refunds: EnvelopeId | None = None) -> None:
        """Say what the transfer that was just applied undoes."""
        self.writes.events[-1] = self.writes.events[-1]._replace(reverses=reverses, refunds=refunds)

    def append_version(self, account: Account, event: EventType) -> None:
        if (before := self.state.accounts.get(account.id)) and before.policy != account.policy:
            self.grounds.note_floor_change(len(self.writes.events), before)
        self.state.accounts[account.id] = AccountHead.of(account)
        self.state.whole_accounts[account.id] = account
        self.writes.accounts.append(account)
        if account.name is not None:
            self.state.directory.accounts[account.name] = account.id
        self._log(
            event, account=account.id, version=account.version, name=account.name, policy=account.policy.kind
        )

    def change_hold(self, hold: Hold, event: EventType, expires_in_s: int | None = None) -> None:
        """Store the hold's next version, in which nothing is paid."""
        held_deltas = self._put_hold(hold, expires_in_s)
        row = event, None, (), hold.account, None, hold.id, held_deltas, hold.version, self.command_id, *PLAIN
        self.writes.events.append(new(NewEvent, row))

    def _put_hold(self, hold: Hold, expires_in_s: int | None) -> tuple[Delta, ...]:
        state, writes = self.state, self.writes
        held_deltas = held_changes(None if hold.version == 1 else state.holds[hold.id], hold)
        for account, asset, amount in held_deltas:
            state.held[account, asset] = state.held.get((account, asset), 0) + amount
        _, stored_version, earlier_s = writes.holds.get(hold.id) or (hold, hold.version - 1, None)
        writes.holds[hold.id] = new(HoldWrite, (hold, stored_version, expires_in_s or earlier_s))
        state.holds[hold.id] = hold
        self.work += len(hold.remaining)
        return held_deltas

    def add_refund(self, refund: StoredRefund) -> None:
        self.state.refunds[refund.transfer_id] = refund
        self.writes.refunds.append(refund)

    def add_book(self, book: Book) -> None:
        self.state.books[book.id] = book
        self.writes.books.append(book)

    def add_asset(self, asset: Asset) -> None:
        self.state.directory.add_assets([asset])
        self.writes.assets.append(asset)
        self._log(EventType.ASSET_CREATED, asset=asset)

    def close_period(self, before: int) -> None:
        self.state.rules = replace(self.state.rules, closed_before=before)
        self.writes.closed_before = before
        self._log(EventType.PERIOD_CLOSED, closed_before=before)

    def _log(self, event: EventType, **fields: Any) -> None:
        self.writes.events.append(NewEvent(event, command_id=self.command_id, **fields))

    def remember(self, key: str, fingerprint: bytes, outcome: Outcome, running: bool = False) -> None:
        _, transfer_id, error, _, transfer_ids, amount, _, name, asset = outcome
        if error is not None:
            self.grounds.note_rejection(key, error)
        elif not running:
            self._successes += 1
        told = None if error is None else error.to_json()
        row = (
            key,
            fingerprint,
            transfer_id,
            transfer_ids,
            told,
            running,
            amount,
            subject_of(outcome) if name or asset else None,
        )
        self.state.outcomes[key] = stored = new(StoredOutcome, row)
        self.writes.outcomes.append(stored)
