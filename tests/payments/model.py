"""Holds and refunds in plain dictionaries, one command at a time. It imports nothing of the product.

It has one asset and no postings, and takes commands as they are on the wire.
"""

from collections import Counter
from fractions import Fraction
from math import floor


def by_largest_remainder(amount, weights):
    exact = [Fraction(amount * weight, sum(weights)) for weight in weights]
    parts = [floor(share) for share in exact]
    while sum(parts) < amount:
        parts[max(range(len(parts)), key=lambda n: (exact[n] - parts[n], -n))] += 1
    return parts


class Refused(Exception):
    """With every code that would be right."""


class Model:
    def __init__(self, floors, may_borrow, bank):
        self.floors, self.may_borrow, self.bank = dict(floors), set(may_borrow), bank
        self.balances, self.frozen = Counter(), set()
        self.holds, self.payments = {}, {}

    def held(self, account):
        return sum(
            leg["left"] for hold in self.holds.values() for leg in hold["legs"] if leg["from"] == account
        )

    def available(self, account):
        return self.balances[account] - self.held(account)

    def run(self, command):
        """The amount that the receipt tells, or else `Refused`."""
        return getattr(self, command["type"])(command)

    def commit(self, command):
        if (first := command["movements"][0])["kind"] == "deposit":
            self._pay(command, [(self.bank, first["to"], first["amount"])])
        else:
            self._admit(legs := _legs(command))
            self._pay(command, legs)

    def hold(self, command):
        self._admit(legs := _legs(command), is_hold=True)
        legs = [{"from": payer, "to": payee, "left": amount, "paid": 0} for payer, payee, amount in legs]
        self.holds[command["command_id"]] = {"status": "open", "legs": legs}

    def capture(self, command):
        hold = self._open(command)
        left = [leg["left"] for leg in hold["legs"]]
        taken = command.get("amounts", left)
        if "amount" in command:
            self._refuse_if(_payers(hold) > 1, "not_divisible")
            taken = by_largest_remainder(command["amount"], left)
        self._refuse_if(any(map(int.__gt__, taken, left)), "hold_exceeded")
        self._refuse_if(not any(taken), "empty_transfer")
        self._pay(command, [(leg["from"], leg["to"], n) for leg, n in zip(hold["legs"], taken, strict=True)])
        for leg, amount in zip(hold["legs"], taken, strict=True):
            leg["paid"] += amount
            leg["left"] = 0 if command.get("final") else leg["left"] - amount
        _settle(hold)
        return sum(taken)

    def adjust_hold(self, command):
        hold = self._open(command)
        legs = hold["legs"]
        self._refuse_if(_payers(hold) > 1, "not_divisible")
        self._refuse_if((rest := command["amount"] - sum(leg["paid"] for leg in legs)) < 0, "hold_exceeded")
        shares = [*zip(legs, by_largest_remainder(rest, [leg["left"] for leg in legs]), strict=True)]
        self._admit([(leg["from"], leg["to"], max(0, n - leg["left"])) for leg, n in shares], is_hold=True)
        for leg, amount in shares:
            leg["left"] = amount
        _settle(hold)

    def void(self, command):
        hold = self._open(command)
        hold["status"], hold["legs"] = "voided", [leg | {"left": 0} for leg in hold["legs"]]

    def refund(self, command):
        self._refuse_if(command["of"] not in self.payments, "transfer_not_found")
        changes = self.payments[command["of"]]
        owed = {account: change for account, change in changes.items() if change > 0}
        payers = [account for account, change in changes.items() if change < 0]
        self._refuse_if(not owed, "refund_exceeded")
        back = {account: -change for account, change in changes.items() if change}
        if "amount" in command:
            self._refuse_if(len(payers) > 1, "not_divisible")
            self._refuse_if(command["amount"] > sum(owed.values()), "refund_exceeded")
            parts = by_largest_remainder(command["amount"], [*owed.values()])
            back = {account: -part for account, part in zip(owed, parts, strict=True) if part}
            back[payers[0]] = command["amount"]
        self._refuse(self._barred(back) | self._short(back))
        for account, change in back.items():
            self.balances[account] += change
            changes[account] += change
        self.payments[command["command_id"]] = dict(sorted(back.items()))
        return sum(change for change in back.values() if change > 0)

    def sweep(self, command):
        self._refuse(self._barred([command["from"], command["to"]]))
        amount = max(0, self.available(command["from"]) - command["keep"])
        if amount := min(amount, command.get("max", amount)):
            self._pay(command, [(command["from"], command["to"], amount)])
        return amount

    def set_floor(self, command):
        self._refuse_if(command["account"] not in self.may_borrow, "account_not_capped")
        self._refuse_if(command["floor"] > self.available(command["account"]), "overdraft_exceeded")
        self.floors[command["account"]] = command["floor"]

    def freeze(self, command):
        self.frozen.add(command["account"])

    def unfreeze(self, command):
        self.frozen.discard(command["account"])

    def _open(self, command):
        hold = self.holds.get(command["hold"])
        self._refuse_if(
            not hold or command.get("account") not in (None, hold["legs"][0]["from"]), "hold_not_found"
        )
        self._refuse_if(hold["status"] != "open", f"hold_{hold['status']}")
        return hold

    def _admit(self, legs, is_hold=False):
        debits, net = Counter(), Counter()
        for payer, payee, amount in legs:
            if amount:
                debits[payer] -= amount
                net[payer] -= amount
                net[payee] += amount
        # Without an overdraft, what a transfer pays to a payer does not pay for that payer's debits.
        lacks = any(n not in self.may_borrow and self.balances[n] + debit < 0 for n, debit in debits.items())
        self._refuse(
            self._barred(net)
            | self._short(debits if is_hold else net)
            | ({"insufficient_funds"} if lacks else set())
        )

    def _pay(self, command, legs):
        legs = [leg for leg in legs if leg[2]]
        self._refuse(self._barred(account for leg in legs for account in leg[:2]))
        changes = dict.fromkeys([payee for _, payee, _ in legs] + [payer for payer, _, _ in legs], 0)
        for payer, payee, amount in legs:
            changes[payer] -= amount
            changes[payee] += amount
        self.balances.update(changes)
        self.payments[command["command_id"]] = changes

    def _barred(self, accounts):
        return {"account_frozen"} if self.frozen.intersection(accounts) else set()

    def _short(self, changes):
        return {
            "overdraft_exceeded" if account in self.may_borrow else "insufficient_funds"
            for account, change in changes.items()
            if account != self.bank and self.available(account) + change < self.floors[account]
        }

    def _refuse_if(self, condition, code):
        self._refuse({code} if condition else set())

    def _refuse(self, codes):
        if codes:
            raise Refused(codes)


def _legs(command):
    legs = []
    for movement in command["movements"]:
        if movement["kind"] == "pay":
            legs.append((movement["from"], movement["to"], movement["amount"]))
        else:
            parts = by_largest_remainder(
                movement["amount"], [share["weight"] for share in movement["shares"]]
            )
            legs += [
                (movement["from"], share["to"], part)
                for share, part in zip(movement["shares"], parts, strict=True)
            ]
    return legs


def _payers(hold):
    return len({leg["from"] for leg in hold["legs"]})


def _settle(hold):
    if not any(leg["left"] for leg in hold["legs"]):
        hold["status"] = "captured"
