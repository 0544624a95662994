"""What a ledger should do, told with a dictionary of balances. It knows nothing of postings."""

from collections import Counter

from kuatia_stream import PolicyKind


class PlainBooks:
    """A method that changes anything returns the code of its rejection, or `None`."""

    def __init__(self):
        self.balances = Counter()
        self.policies = {}
        self.barred = {}
        """For each frozen or closed account, the code that a transfer gets."""

    def open(self, account, policy):
        if account in self.policies:
            return "account_already_exists"
        self.policies[account] = policy
        return None

    def bar(self, account, code):
        if account not in self.policies:
            return "account_not_found"
        if self.barred.get(account) == "account_closed":
            return "account_already_closed"
        if code == "account_closed" and any(n for (who, _), n in self.balances.items() if who == account):
            return "account_not_empty"
        self.barred[account] = code
        return None

    def commit(self, transfer):
        debits = Counter()
        for payer, _, asset, amount in transfer.movements:
            debits[payer, asset] += amount
        return self.apply(changes_of(transfer), debits)

    def commit_all_or_none(self, transfers):
        before = self.balances.copy()
        for transfer in transfers:
            if code := self.commit(transfer):
                self.balances = before
                return code
        return None

    def apply(self, changes, debits):
        if not changes:
            return "empty_transfer"
        if code := self._refusal(changes, debits):
            return code
        self.balances.update(changes)
        return None

    def _refusal(self, changes, debits):
        for (account, asset), debit in sorted(debits.items()):
            if debit > 0 and account not in self.policies:
                return "account_not_found"
            if debit > self.balances[account, asset] and self._kind(account) is PolicyKind.NO_OVERDRAFT:
                return "insufficient_funds"
        accounts = sorted(account for account, _ in changes)
        if not set(accounts) <= self.policies.keys():
            return "account_not_found"
        for account in accounts:
            if self.barred.get(account):
                return self.barred[account]
        for (account, asset), change in changes.items():
            floor = self.policies[account].floor
            if floor is not None and self.balances[account, asset] + change < floor:
                return "overdraft_exceeded"
        return None

    def _kind(self, account):
        return account in self.policies and self.policies[account].kind


def changes_of(transfer):
    changes = Counter()
    for payer, payee, asset, amount in transfer.movements:
        changes[payer, asset] -= amount
        changes[payee, asset] += amount
    return changes
