"""A ledger of plain dictionaries. It shares no rule with the product, and refuses what the rules forbid."""

from collections import Counter
from dataclasses import replace
from datetime import datetime
from hashlib import sha256

from kuatia_core import EventType, PolicyKind, PostingId
from tests.simulation.violation import require

FROZEN, CLOSED = 1, 2


class Replica:
    def __init__(self, money):
        self.money = money
        self.accounts = {}
        self.names = {}
        self.assets = {}
        self.closings = []
        self.dates = {}
        """Of each transfer, or `None` where its envelope gives none."""
        self.books = {}
        self.transfers = {}
        self.changes = {}
        """What each transfer added to each balance that it touched."""
        self.postings = {}
        self.live = {}
        self.balances = Counter()
        self.held = Counter()
        self.holds = {}
        self.unrefunded = {}
        """For each transfer that has a refund, its changes that still stand."""

    def available(self, holding):
        return self.balances[holding] - self.held[holding]

    def move_held(self, changes):
        for holding, amount in changes.items():
            self.held[holding] += amount
            require(0 <= self.held[holding] <= self.money.max, "holds", "held is out of range:", holding)
            if amount > 0:
                self._check_holding(*holding, book=0)

    def set_floor(self, account_id, floor):
        account = self.accounts[account_id]
        self.accounts[account_id] = replace(
            account, version=account.version + 1, policy=replace(account.policy, floor=floor)
        )
        lowest = min(
            (self.available(each) for each in [*self.balances, *self.held] if each[0] == account_id),
            default=0,
        )
        require(
            lowest >= floor and not account.flags & CLOSED, "floor", "a floor was set too high:", account_id
        )

    def open_holds_of(self, account_id):
        return [id for id, hold in self.holds.items() if hold.status == "open" and account_id in hold.parties]

    def open(self, account):
        require(account.id not in self.accounts, "accounts", "created twice:", account.id)
        self.accounts[account.id] = account
        if account.name is not None:
            require(account.name not in self.names, "names", "given twice:", account.name)
            self.names[account.name] = account.id

    def is_taken(self, asset):
        return any(asset.id == other.id or asset.code == other.code for other in self.assets.values())

    def register(self, asset):
        require(not self.is_taken(asset), "names", "an id or a code was given twice:", asset)
        self.assets[asset.id] = asset

    def is_closed(self, moment):
        return bool(self.closings) and moment < self.closings[-1]

    def close_period(self, before):
        require(not self.is_closed(before - 1), "periods", "a closing moved back:", before)
        self.closings.append(before)

    def change(self, account_id, event_type):
        account = self.accounts.get(account_id)
        require(account and not account.flags & CLOSED, "accounts", "changed while not open:", account_id)
        if event_type is EventType.ACCOUNT_CLOSED:
            require(not self.held_by(account_id), "close", "closed with live postings:", account_id)
            require(not self.open_holds_of(account_id), "close", "closed with open holds:", account_id)
        flag = {EventType.ACCOUNT_FROZEN: FROZEN, EventType.ACCOUNT_CLOSED: CLOSED}.get(event_type, 0)
        flags = int(account.flags) & ~FROZEN | flag
        self.accounts[account_id] = replace(account, version=account.version + 1, flags=flags)

    def apply(self, transfer_id, envelope):
        digest = sha256(sha256(envelope.canonical_bytes()).digest()).digest()
        require(digest == transfer_id, "hashes", "the envelope does not hash to", transfer_id)
        require(transfer_id not in self.transfers, "once", "applied twice:", transfer_id)
        require(envelope.consumes or envelope.creates, "effects", "an empty transfer:", transfer_id)
        date = envelope.metadata.get("kuatia.effective_at")
        self.dates[transfer_id] = moment = date and round(
            datetime.fromisoformat(date.decode()).timestamp() * 1000
        )
        require(date is None or not self.is_closed(moment), "periods", "behind a closing:", transfer_id)
        changes, sums = Counter(), Counter()
        for posting_id in envelope.consumes:
            require(posting_id in self.live, "double spend", "not live when it was spent:", str(posting_id))
            spent = self.live.pop(posting_id)
            changes[spent.owner, spent.asset] -= spent.value
        for index, made in enumerate(envelope.creates):
            self.postings[PostingId(transfer_id, index)] = self.live[PostingId(transfer_id, index)] = made
            changes[made.owner, made.asset] += made.value
        for (account, asset), amount in changes.items():
            sums[asset] += amount
            self.balances[account, asset] += amount
            self._check_holding(account, asset, envelope.book)
        require(not any(sums.values()), "zero sum", "value was made or lost by", transfer_id)
        for made in envelope.creates:
            require(not self.is_forbidden_debt(made), "floor", "a debt without an overdraft:", made)
        for pin in envelope.account_snapshots:
            require(self.accounts[pin.account].snapshot == pin, "pins", "a stale pin in", transfer_id)
        self.transfers[transfer_id], self.changes[transfer_id] = envelope, dict(changes)

    def held_by(self, account, asset=None):
        return [p.value for p in self.live.values() if p.owner == account and asset in (None, p.asset)]

    def is_forbidden_debt(self, posting):
        return posting.value < 0 and self.accounts[posting.owner].policy.kind is PolicyKind.NO_OVERDRAFT

    def book_admits_asset(self, book, asset):
        allowed = self.books[book].policy.allowed_assets
        return not allowed or asset in allowed

    def book_admits_account(self, book, account):
        policy = self.books[book].policy
        if policy.allowed_accounts or policy.allowed_flags:
            return account in policy.allowed_accounts or self.accounts[account].flags & policy.allowed_flags
        return True

    def _check_holding(self, account_id, asset, book):
        account, balance = self.accounts.get(account_id), self.balances[account_id, asset]
        require(account, "accounts", "a transfer touched the unknown account", account_id)
        require(not account.flags & FROZEN, "freeze", "a transfer touched the frozen account", account_id)
        require(not account.flags & CLOSED, "close", "a transfer touched the closed account", account_id)
        require(self.money.min <= balance <= self.money.max, "range", "out of range:", account_id, balance)
        floor, available = account.policy.floor, self.available((account_id, asset))
        require(available >= self.money.min, "range", "available is out of range:", account_id, available)
        is_above = floor is None or available >= floor
        require(is_above, "floor", "account, available, floor:", account_id, available, floor)
        if book:
            require(book in self.books, "books", "a transfer in the unknown book", book)
            admitted = self.book_admits_asset(book, asset) and self.book_admits_account(book, account_id)
            require(admitted, "books", "the book does not admit", account_id, asset)
