"""`adjust_hold`: give an open hold a new total, a new deadline, or both."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from operator import sub

from kuatia_core.canonical import encode_amounts, encode_optional
from kuatia_core.decoding import Reader
from kuatia_core.errors import HoldExceeded, InvalidCommand
from kuatia_core.events import EventType
from kuatia_core.handlers.commit import foresee_parties
from kuatia_core.handlers.hold_parts import (
    admit,
    check_divisible,
    check_figures,
    check_lifetime,
    check_one_for_each_leg,
    check_reference,
    encode_reference,
    foresee_hold,
    next_version,
    open_hold,
)
from kuatia_core.holds import Hold
from kuatia_core.ids import RefField
from kuatia_core.money import Cent, MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.handler import Handler, register
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.references import Relabel
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.sharing import share_out


@dataclass(frozen=True, slots=True)
class AdjustHold:
    """Set a hold's total to `amount`, or each leg's to `amounts`. Totals include what has been captured."""

    command_id: str
    hold: str
    amount: Cent | None = None
    _: KW_ONLY
    amounts: Sequence[Cent] | None = None
    expires_in_s: int | None = None
    """A new deadline, counted from this command's commit."""
    account: RefField | None = None


@register
class AdjustHoldHandler(Handler[AdjustHold]):
    kind, tag = AdjustHold, b"J"

    def check(self, action: AdjustHold, money: MoneyRange) -> None:
        check_reference(action.hold, action.account)
        check_figures(action.amount, action.amounts, 0, money)
        check_lifetime(action.expires_in_s)
        if action.amount is None and action.amounts is None and action.expires_in_s is None:
            raise InvalidCommand("amount", "is missing: give amount, amounts or expires_in_s")

    def encode(self, action: AdjustHold) -> bytes:
        figures = encode_optional(action.amount) + encode_amounts(action.amounts)
        return encode_reference(action.hold, action.account) + figures + encode_optional(action.expires_in_s)

    def decode(self, command_id: str, reader: Reader) -> AdjustHold:
        hold, account, amount = reader.sized().decode(), reader.optional(), reader.optional()
        amounts, lifetime = reader.amounts(), reader.optional()
        return AdjustHold(command_id, hold, amount, amounts=amounts, expires_in_s=lifetime, account=account)

    def relabel(self, action: AdjustHold, account: Relabel, asset: Relabel) -> AdjustHold:
        return action if action.account is None else replace(action, account=account(action.account))

    def foresee(self, action: AdjustHold, state: WorkingSet, needs: Needs) -> bool:
        if legs := foresee_hold(action.hold, state, needs):
            foresee_parties(legs, needs)
        return not state.holds.get(action.hold)

    def decide(self, action: AdjustHold, step: str | None, draft: Draft) -> Deciding[Outcome]:
        hold = open_hold(action.hold, action.account, draft)
        after = next_version(hold, hold.captured, _to_remain(action, hold))
        yield from admit(hold, after, action.command_id, draft)
        if action.expires_in_s:  # only the store knows when that will be
            after = after._replace(expires_at=None)
        draft.change_hold(after, EventType.HOLD_ADJUSTED, action.expires_in_s)
        return Outcome(action.command_id)


def _to_remain(action: AdjustHold, hold: Hold) -> Sequence[Cent]:
    """For each leg."""
    if action.amount is not None:
        check_divisible(hold)
        if action.amount < sum(hold.captured):
            raise HoldExceeded(hold.id, sum(hold.remaining), captured=sum(hold.captured))
        return share_out(action.amount - sum(hold.captured), hold.remaining)
    if action.amounts is None:
        return hold.remaining
    check_one_for_each_leg(action.amounts, hold)
    for leg, captured in enumerate(hold.captured):
        if action.amounts[leg] and not hold.transfer.movements[leg].amount:
            raise InvalidCommand(f"amounts[{leg}]", "a leg that was placed as zero cannot be raised")
        if action.amounts[leg] < captured:
            raise HoldExceeded(hold.id, hold.remaining[leg], leg, captured)
    return [*map(sub, action.amounts, hold.captured)]
