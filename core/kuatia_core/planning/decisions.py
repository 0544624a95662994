"""What each command does. A decision that raises has changed nothing, but for merging postings."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NoReturn

from kuatia_core.accounts import Account, AccountFlags, AccountHead
from kuatia_core.attachments import COMMAND_ID_KEY, RESERVED_KEY_PREFIX, REVERSES_KEY, STEP_KEY, Metadata
from kuatia_core.books import Book
from kuatia_core.commands import (
    Close,
    Commit,
    CommitEnvelope,
    Consolidate,
    CreateAccount,
    CreateBook,
    Freeze,
    Reverse,
    ReverseMode,
    Unfreeze,
)
from kuatia_core.envelopes import Envelope
from kuatia_core.errors import (
    AccountAlreadyClosed,
    AccountAlreadyExists,
    AccountNotEmpty,
    AccountNotFound,
    BookAlreadyExists,
    BookNotFound,
    PostingNotFound,
    PostingNotReversible,
    TransferNotFound,
)
from kuatia_core.events import EventType, NewEvent
from kuatia_core.ids import DEFAULT_BOOK, AccountId, BookId, EnvelopeId, PostingId
from kuatia_core.limits import POSTINGS_MAX
from kuatia_core.planning.funds import EnvelopeFunds, postings_lacking, wait_for_reserved
from kuatia_core.planning.interruptions import EndOfBatch, MergeFirst, NotLoaded, TooFewLoaded
from kuatia_core.planning.requests import reversal_key, unpinned_key
from kuatia_core.planning.working_set import Needs, WorkingSet
from kuatia_core.planning.writes import NewTransfer, StoredOutcome, Writes
from kuatia_core.postings import INACTIVE, NewPosting, Posting
from kuatia_core.resolution import (
    merge,
    net_changes,
    net_debits,
    pin,
    resolve,
    reverse_by_value,
    reverse_exactly,
)
from kuatia_core.transfers import Receipt, Transfer
from kuatia_core.validation import PlanInput, validate_and_plan

_TRANSFER_COMMITTED = EventType.TRANSFER_COMMITTED
_FROZEN, _CLOSED = AccountFlags.FROZEN.value, AccountFlags.CLOSED.value


class Decisions:
    """Applies commands to a working set, and collects the writes that would make them real."""

    def __init__(self, state: WorkingSet) -> None:
        self.state = state
        self.writes = Writes()

    def commit(self, commit: Commit, step: str | None) -> EnvelopeId:
        state = self.state
        movements, book, user_data, metadata = commit.transfer
        transfer = Transfer(movements, book, user_data, _stamp(metadata, commit.command_id, step))
        try:
            return self._apply(resolve(transfer, state.accounts, EnvelopeFunds(state), state.money))
        except TooFewLoaded:
            raise NotLoaded(postings_lacking(net_debits(movements, state.money), state)) from None
        except MergeFirst as too_many:
            self._merge_first(too_many, book, commit.command_id, step)

    def commit_envelope(self, command: CommitEnvelope) -> Receipt:
        state, envelope = self.state, command.envelope
        key = None if envelope.account_snapshots else unpinned_key(envelope.id)
        if key is not None:
            if earlier := self._earlier(key):
                return earlier
            envelope = envelope._replace(account_snapshots=pin(envelope.creates, state.accounts))
        transfer_id = envelope.id
        duplicate = state.transfers[transfer_id] is not None
        if not duplicate:
            wait_for_reserved([state.postings[i] for i in envelope.consumes if i in state.postings])
            self._apply(envelope)
        if key is not None:
            self.remember(StoredOutcome(key, b"", transfer_id))
        return Receipt(transfer_id, duplicate)

    def reverse(self, command: Reverse, step: str | None) -> Receipt:
        key = reversal_key(command.transfer_id)
        if earlier := self._earlier(key):
            return earlier
        original = self.state.transfers[command.transfer_id]
        if original is None:
            raise TransferNotFound(command.transfer_id)
        if command.mode == ReverseMode.EXACT:
            reversal = self._exact_reversal(command.transfer_id, original)
        else:
            reversal = self._value_reversal(original, command.command_id, step)
        transfer_id = self._apply(reversal)
        self.remember(StoredOutcome(key, b"", transfer_id))
        return Receipt(transfer_id)

    def consolidate(self, command: Consolidate) -> EnvelopeId | None:
        holding = (command.account, command.asset)
        self._account(command.account)
        self._need_stored_postings(command.account)
        self._need(Needs(largest={holding: POSTINGS_MAX + 2}, books={DEFAULT_BOOK}))
        live = list(self.state.purses[holding].stored)
        wait_for_reserved(live)
        if _is_merged(live):
            return None
        merged = self._merge(live[:POSTINGS_MAX], DEFAULT_BOOK, command.command_id, None)
        if not _is_merged([*merged.creates, *live[POSTINGS_MAX:]]):
            raise EndOfBatch
        return merged.id

    def create_account(self, command: CreateAccount) -> None:
        if command.account.id in self.state.accounts:
            raise AccountAlreadyExists(command.account.id)
        self._append_version(command.account, EventType.ACCOUNT_CREATED)

    def change_account(self, command: Freeze | Unfreeze | Close) -> None:
        account, whole = self._account(command.account), self.state.whole_accounts[command.account]
        if whole is None:
            raise AccountNotFound(account.id)
        if account.is_closed:
            raise AccountAlreadyClosed(account.id)
        thawed = int(account.flags) & ~_FROZEN
        match command:
            case Freeze():
                flags, event = thawed | _FROZEN, EventType.ACCOUNT_FROZEN
            case Unfreeze():
                flags, event = thawed, EventType.ACCOUNT_UNFROZEN
            case Close():
                self._need_stored_postings(account.id)
                if self.state.occupied[account.id]:
                    raise AccountNotEmpty(account.id)
                flags, event = thawed | _CLOSED, EventType.ACCOUNT_CLOSED
        self._append_version(replace(whole, version=account.version + 1, flags=flags), event)

    def create_book(self, command: CreateBook) -> None:
        if self.state.books[command.book.id] is not None:
            raise BookAlreadyExists(command.book.id)
        self.state.books[command.book.id] = command.book
        self.writes.books.append(command.book)

    def remember(self, outcome: StoredOutcome) -> None:
        self.state.outcomes[outcome.key] = outcome
        self.writes.outcomes.append(outcome)

    def _apply(self, envelope: Envelope) -> EnvelopeId:
        """The one way in which an envelope becomes a transfer."""
        state = self.state
        book = self._book(envelope.book)
        plan = validate_and_plan(
            PlanInput(envelope, state.postings, state.accounts, state.balances, book, state.money)
        )
        state.apply(envelope, plan)
        self.writes.transfers.append(
            NewTransfer(plan.transfer_id, plan.canonical_bytes, envelope.book, plan.deltas)
        )
        self.writes.events.append(NewEvent(_TRANSFER_COMMITTED, plan.transfer_id, plan.deltas))
        return plan.transfer_id

    def _merge_first(self, too_many: MergeFirst, book: BookId, command_id: str, step: str | None) -> NoReturn:
        for pile in too_many.piles:
            self._merge(pile, book, command_id, step)
        raise EndOfBatch

    def _merge(
        self, postings: Sequence[Posting], book: BookId, command_id: str, step: str | None
    ) -> Envelope:
        metadata = _stamp({}, command_id, "merge" if step is None else f"{step}.merge")
        self._apply(envelope := merge(postings, book, metadata, self.state.accounts))
        return envelope

    def _exact_reversal(self, original_id: EnvelopeId, original: Envelope) -> Envelope:
        made = self._postings([PostingId(original_id, index) for index in range(len(original.creates))])
        for posting in made:
            if posting.status is INACTIVE:
                raise PostingNotReversible(posting.id)
        wait_for_reserved(made)
        reversal = reverse_exactly(
            original_id, original, self._postings(original.consumes), self.state.accounts
        )
        if not made:  # live inputs would make it unlike any stored transfer
            self._need(Needs(transfers={reversal.id}))
            if self.state.transfers[reversal.id] is not None:
                return reversal._replace(
                    metadata={**reversal.metadata, REVERSES_KEY: original_id.hex().encode()}
                )
        return reversal

    def _value_reversal(self, original: Envelope, command_id: str, step: str | None) -> Envelope:
        state = self.state
        changes = net_changes(original, self._postings(original.consumes))
        kept = {
            key: value for key, value in original.metadata.items() if not key.startswith(RESERVED_KEY_PREFIX)
        }
        metadata = _stamp(kept, command_id, step or "reversal")
        try:
            return reverse_by_value(
                changes, original.book, metadata, state.accounts, EnvelopeFunds(state), state.money
            )
        except TooFewLoaded:
            raise NotLoaded(postings_lacking(changes, state)) from None
        except MergeFirst as too_many:
            self._merge_first(too_many, original.book, command_id, step)

    def _append_version(self, account: Account, event: EventType) -> None:
        self.state.accounts[account.id] = AccountHead.of(account)
        self.state.whole_accounts[account.id] = account
        self.writes.accounts.append(account)
        self.writes.events.append(NewEvent(event, account=account.id, version=account.version))

    def _earlier(self, key: str) -> Receipt | None:
        outcome = self.state.outcomes[key]
        return None if outcome is None or outcome.transfer_id is None else Receipt(outcome.transfer_id, True)

    def _account(self, account: AccountId) -> AccountHead:
        if account not in self.state.accounts:
            raise AccountNotFound(account)
        return self.state.accounts[account]

    def _book(self, book_id: BookId) -> Book | None:
        book = self.state.books[book_id]
        if book is None and book_id != DEFAULT_BOOK:
            raise BookNotFound(book_id)
        return book

    def _postings(self, ids: Sequence[PostingId]) -> list[Posting]:
        try:
            return [self.state.postings[posting_id] for posting_id in ids]
        except KeyError as absent:
            raise PostingNotFound(absent.args[0]) from None

    def _need(self, needs: Needs) -> None:
        if lacking := self.state.lacking(needs):
            raise NotLoaded(lacking)

    def _need_stored_postings(self, account: AccountId) -> None:
        """For a command that asks about all of an account's postings, which only the store knows."""
        if account in self.state.moved:
            raise EndOfBatch


def _is_merged(live: Sequence[Posting | NewPosting]) -> bool:
    return not live or (len(live) == 1 and live[0].value != 0)


def _stamp(metadata: Metadata, command_id: str, step: str | None) -> Metadata:
    stamped = {**metadata, COMMAND_ID_KEY: command_id.encode()}
    if step is not None:
        stamped[STEP_KEY] = step.encode()
    return stamped
