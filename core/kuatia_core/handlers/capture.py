"""`capture`: pay all or part of what a hold has set aside."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from operator import add, sub

from kuatia_core.attachments import HOLD_KEY, NO_USER_DATA, Metadata
from kuatia_core.canonical import encode_amounts, encode_optional, encode_tail
from kuatia_core.decoding import Reader
from kuatia_core.errors import HoldExceeded
from kuatia_core.handlers.commit import foresee_transfer, spending_of
from kuatia_core.handlers.hold_parts import (
    check_divisible,
    check_figures,
    check_one_for_each_leg,
    check_reference,
    encode_reference,
    foresee_hold,
    next_version,
    open_hold,
    payment_of,
)
from kuatia_core.holds import Hold
from kuatia_core.ids import DEFAULT_BOOK, RefField
from kuatia_core.limits import check_metadata, check_type
from kuatia_core.moments import Moment
from kuatia_core.money import Cent, MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.dating import check_date, dated, encode_date
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.funds import spend
from kuatia_core.planning.handler import Handler, register
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.references import Relabel
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.sharing import share_out


@dataclass(frozen=True, slots=True)
class Capture:
    """Pay `amount` of a hold, or `amounts` with a figure for each leg, or else all that remains."""

    command_id: str
    hold: str
    amount: Cent | None = None
    _: KW_ONLY
    amounts: Sequence[Cent] | None = None
    final: bool = False
    """Whether to release the rest."""
    account: RefField | None = None
    """The hold's first payer. With it, the command shares the hold's partition."""
    metadata: Metadata = field(default_factory=dict, hash=False)
    """Added to the hold's own."""

    effective_at: Moment | None = None
    """When it counts in the books, if not when it is recorded."""


@register
class CaptureHandler(Handler[Capture]):
    kind, tag = Capture, b"C"

    def check(self, action: Capture, money: MoneyRange) -> None:
        check_reference(action.hold, action.account)
        check_figures(action.amount, action.amounts, 1, money)
        check_date(action.effective_at)
        check_type("final", action.final, bool)
        if action.metadata != {}:
            check_metadata(action.metadata)

    def encode(self, action: Capture) -> bytes:
        figures = encode_optional(action.amount) + encode_amounts(action.amounts) + bytes([action.final])
        tail = encode_tail(DEFAULT_BOOK, NO_USER_DATA, action.metadata)
        return (
            encode_reference(action.hold, action.account) + figures + tail + encode_date(action.effective_at)
        )

    def decode(self, command_id: str, reader: Reader) -> Capture:
        hold, account, amount = reader.sized().decode(), reader.optional(), reader.optional()
        amounts, final, (_, _, metadata) = reader.amounts(), reader.flag(), reader.tail()
        return Capture(
            command_id,
            hold,
            amount,
            amounts=amounts,
            final=final,
            account=account,
            metadata=metadata,
            effective_at=reader.effective_at(),
        )

    def relabel(self, action: Capture, account: Relabel, asset: Relabel) -> Capture:
        return action if action.account is None else replace(action, account=account(action.account))

    def foresee(self, action: Capture, state: WorkingSet, needs: Needs) -> bool:
        if legs := foresee_hold(action.hold, state, needs):
            foresee_transfer(legs, needs)
        return not state.holds.get(action.hold)

    def decide(self, action: Capture, step: str | None, draft: Draft) -> Deciding[Outcome]:
        hold = open_hold(action.hold, action.account, draft)
        taken = _to_take(action, hold)
        remaining = [0] * len(taken) if action.final else [*map(sub, hold.remaining, taken)]
        after = next_version(hold, [*map(add, hold.captured, taken)], remaining)
        payment = payment_of(hold, taken)
        metadata = {**payment.metadata, **action.metadata, HOLD_KEY: hold.id.encode()}
        payment = payment._replace(metadata=dated(metadata, action.effective_at, draft))
        transfer_id = yield from spend(draft, spending_of(payment, action.command_id, step, draft, after))
        is_of_one_asset = len({movement.asset for movement in payment.movements}) == 1
        return Outcome(action.command_id, transfer_id, amount=sum(taken) if is_of_one_asset else None)


def _to_take(action: Capture, hold: Hold) -> Sequence[Cent]:
    """For each leg."""
    if action.amount is not None:
        check_divisible(hold)
        if action.amount > sum(hold.remaining):
            raise HoldExceeded(hold.id, sum(hold.remaining))
        return share_out(action.amount, hold.remaining)
    if action.amounts is None:
        return hold.remaining
    check_one_for_each_leg(action.amounts, hold)
    for leg, remaining in enumerate(hold.remaining):
        if action.amounts[leg] > remaining:
            raise HoldExceeded(hold.id, remaining, leg)
    return action.amounts
