"""`void` and expiry: each ends a hold, and releases what is left of it. Neither minds a frozen account."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import cast

from kuatia_core.decoding import Reader
from kuatia_core.events import EventType
from kuatia_core.handlers.hold_parts import check_reference, encode_reference, ended, foresee_hold, open_hold
from kuatia_core.holds import OPEN, HoldStatus
from kuatia_core.ids import RefField
from kuatia_core.money import MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.handler import Handler, register
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.references import Relabel
from kuatia_core.planning.requests import Request
from kuatia_core.planning.working_set import WorkingSet


@dataclass(frozen=True, slots=True)
class Void:
    """End a hold. What has been captured stays paid."""

    command_id: str
    hold: str
    _: KW_ONLY
    account: RefField | None = None


@register
class VoidHandler(Handler[Void]):
    kind, tag = Void, b"O"

    def check(self, action: Void, money: MoneyRange) -> None:
        check_reference(action.hold, action.account)

    def encode(self, action: Void) -> bytes:
        return encode_reference(action.hold, action.account)

    def decode(self, command_id: str, reader: Reader) -> Void:
        return Void(command_id, reader.sized().decode(), account=reader.optional())

    def relabel(self, action: Void, account: Relabel, asset: Relabel) -> Void:
        return action if action.account is None else replace(action, account=account(action.account))

    def foresee(self, action: Void, state: WorkingSet, needs: Needs) -> bool:
        return _foresee_payers(action.hold, state, needs)

    def decide(self, action: Void, step: str | None, draft: Draft) -> Outcome:
        hold = open_hold(action.hold, action.account, draft)
        draft.change_hold(ended(hold, HoldStatus.VOIDED), EventType.HOLD_VOIDED)
        return Outcome(action.command_id)


@dataclass(frozen=True, slots=True)
class Expire:
    """The ledger's own action: end a hold if its deadline is `cutoff` or earlier. Otherwise do nothing."""

    command_id: str
    """The hold's."""
    cutoff: int | None
    """Unix milliseconds, by the store's clock. `None` repeats an expiry that a restore has lost."""

    def request(self) -> Request:
        return Request.of(self, "expire")


@register
class ExpireHandler(Handler[Expire]):
    kind, tag = Expire, b"Y"

    def encode(self, action: Expire) -> bytes:
        # With the id, or the planner would take all of a batch's expiries for copies of one.
        return encode_reference(action.command_id, action.cutoff)

    def decode(self, command_id: str, reader: Reader) -> Expire:
        return Expire(reader.sized().decode(), reader.optional())

    def foresee(self, action: Expire, state: WorkingSet, needs: Needs) -> bool:
        return _foresee_payers(action.command_id, state, needs)

    def answer(self, request: Request, draft: Draft) -> Deciding[Outcome]:
        """It stores no outcome: a hold ends only once, and one that is not due may be due later."""
        yield from ()
        draft.command_id = None
        return self.decide(cast("Expire", request.action), None, draft)

    def decide(self, action: Expire, step: str | None, draft: Draft) -> Outcome:
        hold, cutoff = draft.state.holds[action.command_id], action.cutoff
        is_due = hold and (cutoff is None or (hold.expires_at is not None and hold.expires_at <= cutoff))
        if not (hold and is_due and hold.status is OPEN):
            return Outcome(action.command_id, duplicate=True)
        draft.change_hold(ended(hold, HoldStatus.EXPIRED), EventType.HOLD_EXPIRED)
        return Outcome(action.command_id)


def _foresee_payers(hold_id: str, state: WorkingSet, needs: Needs) -> bool:
    if legs := foresee_hold(hold_id, state, needs):
        for payer, _, asset, _ in legs.movements:
            needs.accounts.add(payer)  # a batch that keeps losing queues for its accounts
            needs.balances.add((payer, asset))
    return not state.holds.get(hold_id)
