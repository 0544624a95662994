"""Judges the commands on holds, refunds, sweeps and floors, each by the replica as it was just before."""

from collections import Counter
from dataclasses import dataclass

from kuatia_core import (
    AdjustHold,
    Capture,
    Commit,
    Movement,
    NewPosting,
    PlaceHold,
    PolicyKind,
    Refund,
    Rejection,
    SetFloor,
    Sweep,
    Transfer,
    Void,
)
from tests.payments.model import by_largest_remainder
from tests.simulation.grounds import Grounds, Intent, intent_of
from tests.simulation.replica import CLOSED, FROZEN
from tests.simulation.violation import require

PAYMENT_COMMANDS = PlaceHold | Capture | AdjustHold | Void | Refund | Sweep | SetFloor


@dataclass
class HoldCopy:
    transfer: Transfer
    left: list
    paid: list
    may_expire: bool
    status: str = "open"

    @property
    def parties(self):
        return {account for leg in self.transfer.movements for account in leg[:2]}

    def payment(self, amounts):
        legs = zip(self.transfer.movements, amounts, strict=True)
        return self.transfer._replace(movements=tuple(leg._replace(amount=n) for leg, n in legs if n > 0))


class Refusal(Exception):
    """The one rejection that is right, by its code and its details."""


class Payments:
    def __init__(self, replica, take, outcomes, reversals):
        self._replica, self._take, self._outcomes, self._reversals = replica, take, outcomes, reversals

    def judge(self, command, outcome):
        """Each method returns the transfer that the command stands for, and what committing it does."""
        try:
            intent, commit = getattr(self, f"_{type(command).__name__.lower()}")(command)
        except Refusal as refusal:
            code, details = refusal.args[0], refusal.args[1:]
            told = outcome.error or {}
            is_right = told.get("code") == code and all(int(told["remaining"]) == each for each in details)
            require(is_right, "grounds", "should have been refused:", command, refusal.args, told)
            return
        if outcome.error is None:
            commit(outcome)
        else:
            grounds = _PaymentGrounds(command, self._replica, intent)
            require(
                grounds.hold_for(Rejection.from_json(outcome.error)),
                "grounds",
                "refused without cause:",
                command,
                outcome.error,
            )

    def expire(self, hold_id):
        hold = self._replica.holds[hold_id]
        require(hold.status == "open" and hold.may_expire, "holds", "expired though it could not:", hold_id)
        self._leave(hold, [0] * len(hold.left), "expired")

    def _placehold(self, command):
        amounts = [leg.amount for leg in command.transfer.movements]
        hold = HoldCopy(command.transfer, [0] * len(amounts), [0] * len(amounts), bool(command.expires_in_s))

        def commit(_):
            self._replica.holds[command.command_id] = hold
            self._raise(hold, amounts)

        return self._intent(command.transfer, is_held=True), commit

    def _adjusthold(self, command):
        hold = self._open(command)
        left = hold.left
        if command.amount is not None:
            self._check_divisible(hold)
            if command.amount < sum(hold.paid):
                raise Refusal("hold_exceeded", sum(left))
            left = by_largest_remainder(command.amount - sum(hold.paid), left)

        def commit(_):
            hold.may_expire |= bool(command.expires_in_s)
            self._raise(hold, left)

        return self._intent(hold.payment(map(int.__sub__, left, hold.left)), is_held=True), commit

    def _capture(self, command):
        hold = self._open(command)
        taken = hold.left
        if command.amount is not None:
            self._check_divisible(hold)
            if command.amount > sum(hold.left):
                raise Refusal("hold_exceeded", sum(hold.left))
            taken = by_largest_remainder(command.amount, hold.left)
        intent = self._intent(hold.payment(taken))

        def commit(outcome):
            hold.paid = [*map(int.__add__, hold.paid, taken)]
            self._leave(
                hold, [0 if command.final else n for n in map(int.__sub__, hold.left, taken)], "captured"
            )
            self._expect(intent, outcome, command)

        return intent, commit

    def _void(self, command):
        hold = self._open(command)
        return Intent(), lambda _: self._leave(hold, [0] * len(hold.left), "voided")

    def _refund(self, command):
        replica, transfer_id = self._replica, command.transfer_id
        if command.of:
            transfer_id = (
                made := self._outcomes.get(command.of)
            ) and made.transfer_id  # no saga has one step
        if transfer_id not in replica.transfers:
            raise Refusal("transfer_not_found")
        original = replica.transfers[transfer_id]
        standing = replica.unrefunded.get(transfer_id, replica.changes[transfer_id])
        order = dict.fromkeys([*(made[:2] for made in original.creates), *sorted(standing)])
        owed = {holding: standing[holding] for holding in order if standing[holding] > 0}
        payers = [holding for holding, change in standing.items() if change < 0]
        if transfer_id in self._reversals or not owed:
            raise Refusal("refund_exceeded", 0)
        credits = {holding: -standing[holding] for holding in payers}
        if command.amount is not None:
            if len(payers) > 1:
                raise Refusal("not_divisible")
            if command.amount > sum(owed.values()):
                raise Refusal("refund_exceeded", sum(owed.values()))
            parts = zip(owed, by_largest_remainder(command.amount, [*owed.values()]), strict=True)
            owed, credits = {holding: part for holding, part in parts if part}, {payers[0]: command.amount}
        changes = Counter(credits | {holding: -part for holding, part in owed.items()})
        intent = Intent(
            [NewPosting(*holding, n) for holding, n in credits.items()],
            [],
            owed,
            set(),
            original.book,
            changes,
        )

        def commit(outcome):
            replica.unrefunded[transfer_id] = {
                holding: n + changes[holding] for holding, n in standing.items()
            }
            self._expect(intent, outcome, command)

        return intent, commit

    def _sweep(self, command):
        spare = max(0, self._replica.available((command.from_account, command.asset)) - command.keep)
        amount = spare if command.max is None else min(spare, command.max)
        intent = self._intent(
            Transfer((Movement(command.from_account, command.to_account, command.asset, amount),))
        )
        intent.changes[command.from_account, command.asset] += 0

        def commit(outcome):
            require(outcome.amount == amount, "effects", "swept another amount than", amount, command)
            if amount:
                self._expect(intent, outcome, command)

        return intent, commit

    def _setfloor(self, command):
        if (account := self._replica.accounts.get(command.account)) is None:
            raise Refusal("account_not_found")
        if account.flags & CLOSED:
            raise Refusal("account_closed")
        if account.policy.kind is not PolicyKind.CAPPED_OVERDRAFT:
            raise Refusal("account_not_capped")
        return Intent(), lambda _: self._replica.set_floor(command.account, command.floor)

    def _open(self, command):
        hold = self._replica.holds.get(command.hold)
        if hold is None or command.account not in (None, hold.transfer.movements[0].from_account):
            raise Refusal("hold_not_found")
        if hold.status != "open":
            raise Refusal(f"hold_{hold.status}")
        return hold

    def _check_divisible(self, hold):
        if len({(leg.from_account, leg.asset) for leg in hold.transfer.movements}) > 1:
            raise Refusal("not_divisible")

    def _intent(self, transfer, is_held=False):
        intent = intent_of(Commit("", transfer), self._replica)
        intent.held = intent.debits if is_held else {}
        return intent

    def _expect(self, intent, outcome, command):
        require(
            self._take(outcome.transfer_id) == dict(intent.changes), "effects", "not what was asked:", command
        )

    def _raise(self, hold, left):
        for leg, now, before in zip(hold.transfer.movements, left, hold.left, strict=True):
            flags = [self._replica.accounts[account].flags for account in leg[:2] if now > before]
            require(not any(each & CLOSED for each in flags), "close", "held for a closed account:", leg)
            require(not any(each & FROZEN for each in flags), "freeze", "held for a frozen account:", leg)
        self._leave(hold, left, "captured")

    def _leave(self, hold, left, status_if_empty):
        changes = Counter()
        for leg, now, before in zip(hold.transfer.movements, left, hold.left, strict=True):
            changes[leg.from_account, leg.asset] += now - before
        self._replica.move_held(changes)
        hold.left, hold.status = left, "open" if any(left) else status_if_empty


class _PaymentGrounds(Grounds):
    def insufficient_funds(self, error):
        return not isinstance(self._command, Capture) and super().insufficient_funds(error)

    def overdraft_exceeded(self, error):
        if isinstance(self._command, SetFloor):
            available = self._replica.available((self._command.account, error.asset))
            return available == error.projected < error.floor == self._command.floor
        return not isinstance(self._command, Capture) and super().overdraft_exceeded(error)
