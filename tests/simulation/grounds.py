"""What a command asks for, and whether a rejection of it is true of the ledger at that moment."""

from collections import Counter
from dataclasses import dataclass, field

from kuatia_core import (
    Close,
    Commit,
    CommitEnvelope,
    Consolidate,
    CreateAccount,
    CreateBook,
    NewPosting,
    PolicyKind,
    PostingId,
    Refund,
    Reverse,
    ReverseMode,
)
from tests.simulation.replica import CLOSED, FROZEN


@dataclass
class Intent:
    creates: list = field(default_factory=list)
    consumes: list = field(default_factory=list)
    debits: dict = field(default_factory=dict)
    """What the ledger is to choose postings for."""
    accounts: set = field(default_factory=set)
    """Named, but given and charged nothing."""
    book: int = 0
    changes: Counter = field(default_factory=Counter)
    """What committing it must add to each balance."""
    held: dict = field(default_factory=dict)
    """What a hold sets aside, in place of those changes."""


def intent_of(command, replica):
    match command:
        case Commit(transfer=transfer):
            intent, debits = Intent(book=transfer.book), Counter()
            for payer, payee, asset, amount in transfer.movements:
                intent.creates.append(NewPosting(payee, asset, amount))
                debits[payer, asset] += amount
            intent.debits = {holding: debit for holding, debit in debits.items() if debit > 0}
        case CommitEnvelope(envelope=envelope):
            pinned = {pin.account for pin in envelope.account_snapshots}
            intent = Intent(envelope.creates, envelope.consumes, accounts=pinned, book=envelope.book)
        case Reverse() if command.transfer_id in replica.transfers:
            intent = _reversal(command, replica)
        case Consolidate(account=account, asset=asset):
            intent = Intent(debits={(account, asset): 0})
        case Reverse() | CreateAccount() | CreateBook():
            intent = Intent()
        case _:
            intent = Intent(accounts={command.account})
    for made in intent.creates:
        intent.changes[made.owner, made.asset] += made.value
    for spent in filter(None, map(replica.postings.get, intent.consumes)):
        intent.changes[spent.owner, spent.asset] -= spent.value
    intent.changes.subtract(intent.debits)
    return intent


def _reversal(command, replica):
    original = replica.transfers[command.transfer_id]
    if command.mode is ReverseMode.EXACT:
        made = [PostingId(command.transfer_id, index) for index in range(len(original.creates))]
        return Intent([replica.postings[spent] for spent in original.consumes], made, book=original.book)
    changes = replica.changes[command.transfer_id].items()
    return Intent(
        [NewPosting(*holding, -change) for holding, change in changes if change < 0],
        debits={holding: change for holding, change in changes if change > 0},
        book=original.book,
    )


class Grounds:
    """A method for each rejection code."""

    def __init__(self, command, replica, intent=None):
        self._command = command
        self._replica = replica
        self._intent = intent or intent_of(command, replica)
        self._owners = {account for account, _ in self._intent.changes}

    def hold_for(self, error):
        return getattr(self, error.code, lambda _: False)(error)

    def insufficient_funds(self, error):
        replica, holding = self._replica, (error.account, error.asset)
        kind, held = replica.accounts[error.account].policy.kind, replica.held[holding]
        may_not_borrow = {PolicyKind.NO_OVERDRAFT}
        if not isinstance(self._command, Reverse | Refund | CommitEnvelope):
            may_not_borrow |= {PolicyKind.SYSTEM, PolicyKind.EXTERNAL}
        available = sum(value for value in replica.held_by(*holding) if value > 0)
        debits = [self._intent.debits.get(holding)]
        if held:
            available = replica.available(holding)
            debits.append(-self._intent.changes[holding])
        return (
            kind in may_not_borrow
            and available == error.available < error.requested
            and error.requested in debits
        )

    def overdraft_exceeded(self, error):
        holding = (error.account, error.asset)
        changes = self._intent.changes[holding], -self._intent.held.get(holding, 0)
        is_projected = error.projected - self._replica.available(holding) in changes
        return (
            is_projected
            and error.projected < error.floor == self._replica.accounts[error.account].policy.floor
        )

    def overflow(self, error):
        """Either a balance leaves the range, or some choice of inputs has a partial sum that does."""
        replica, intent = self._replica, self._intent
        money = replica.money
        if any(
            not money.min + replica.held[h] <= replica.balances[h] + c <= money.max
            for h, c in intent.changes.items()
        ):
            return True
        if any(
            replica.held[h] + n > money.max or replica.available(h) - n < money.min
            for h, n in intent.held.items()
        ):
            return True
        inputs = [value for holding in intent.debits for value in replica.held_by(*holding)]
        inputs += [replica.postings[posting].value for posting in intent.consumes]
        outputs = [made.value for made in intent.creates]
        return any(
            sum(value for value in side if value > 0) > money.max
            or sum(value for value in side if value < 0) <= money.min
            for side in (inputs, outputs, [*outputs, *(-value for value in inputs)], [*outputs, *inputs])
        )

    def account_not_found(self, error):
        named = error.account in self._owners | self._intent.accounts
        return named and error.account not in self._replica.accounts

    def account_frozen(self, error):
        return error.account in self._owners and self._replica.accounts[error.account].flags & FROZEN

    def account_closed(self, error):
        return error.account in self._owners and self._replica.accounts[error.account].flags & CLOSED

    def account_already_closed(self, error):
        return self._replica.accounts[self._command.account].flags & CLOSED

    def account_already_exists(self, error):
        account = self._command.account
        return account.id in self._replica.accounts or account.name in self._replica.names

    def account_not_empty(self, error):
        return isinstance(self._command, Close) and self._replica.held_by(self._command.account)

    def account_has_holds(self, error):
        return isinstance(self._command, Close) and error.hold in self._replica.open_holds_of(
            self._command.account
        )

    def transfer_refunded(self, error):
        return self._command.transfer_id in self._replica.unrefunded

    def account_version_mismatch(self, error):
        """Nobody is refused for a pin that the ledger chose."""
        pins = self._command.envelope.account_snapshots if isinstance(self._command, CommitEnvelope) else ()
        return any(self._replica.accounts[pin.account].snapshot != pin for pin in pins)

    def book_not_found(self, error):
        book = self._intent.book
        return book and book not in self._replica.books

    def book_already_exists(self, error):
        return self._command.book.id in self._replica.books

    def book_asset_not_allowed(self, error):
        named = any(asset == error.asset for _, asset in self._intent.changes)
        return named and not self._replica.book_admits_asset(self._intent.book, error.asset)

    def book_account_not_allowed(self, error):
        return error.account in self._owners and not self._replica.book_admits_account(
            self._intent.book, error.account
        )

    def empty_transfer(self, error):
        return not (self._intent.creates or self._intent.consumes or self._intent.debits)

    def conservation_violation(self, error):
        return sum(change for (_, asset), change in self._intent.changes.items() if asset == error.asset)

    def negative_posting_not_allowed(self, error):
        return any(
            self._replica.is_forbidden_debt(made)
            for made in self._intent.creates
            if made.owner == error.account
        )

    def duplicate_consumed_posting(self, error):
        return self._intent.consumes.count(error.posting) > 1

    def posting_not_found(self, error):
        return error.posting in self._intent.consumes and error.posting not in self._replica.postings

    def posting_already_consumed(self, error):
        """Nobody is refused for an input that the ledger chose."""
        return error.posting in self._intent.consumes and error.posting not in self._replica.live

    posting_not_reversible = posting_already_consumed

    def transfer_not_found(self, error):
        return self._command.transfer_id not in self._replica.transfers
