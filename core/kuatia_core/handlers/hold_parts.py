"""What the commands on a hold share."""

from collections.abc import Mapping, Sequence
from typing import Final

from kuatia_core.canonical import encode_optional, encode_sized
from kuatia_core.errors import (
    HoldCaptured,
    HoldExpired,
    HoldNotFound,
    HoldVoided,
    InvalidCommand,
    NotDivisible,
    Overflow,
)
from kuatia_core.events import Delta
from kuatia_core.handlers.commit import spending_of
from kuatia_core.holds import OPEN, Hold, HoldStatus, held_changes
from kuatia_core.ids import AccountId
from kuatia_core.limits import (
    EXPIRES_IN_S_MAX,
    MOVEMENTS_MAX,
    check_account_ref,
    check_count,
    check_integer,
    check_name,
    check_type,
)
from kuatia_core.money import Cent, MoneyRange
from kuatia_core.planning.availability import check_available
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.funds import rehearse
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.transfers import Movement, Transfer
from kuatia_core.tuples import new

_FEW_LEGS = 8
_ENDINGS: Final[Mapping[HoldStatus, type[HoldCaptured | HoldVoided | HoldExpired]]] = {
    HoldStatus.CAPTURED: HoldCaptured,
    HoldStatus.VOIDED: HoldVoided,
    HoldStatus.EXPIRED: HoldExpired,
}


def check_reference(hold_id: str, account: AccountId | None) -> None:
    check_name("hold", hold_id)
    if account is not None:
        check_account_ref("account", account)


def check_figures(
    amount: Cent | None, amounts: Sequence[Cent] | None, least: Cent, money: MoneyRange
) -> None:
    if amount is not None:
        check_integer("amount", amount, (least, money.max))
    if amounts is not None:
        if amount is not None:
            raise InvalidCommand("amounts", "cannot be given together with amount")
        check_type("amounts", amounts, Sequence)
        check_count("amounts", len(amounts), MOVEMENTS_MAX)
        for leg, figure in enumerate(amounts):
            check_integer(f"amounts[{leg}]", figure, (0, money.max))


def check_lifetime(expires_in_s: int | None) -> None:
    if expires_in_s is not None:
        check_integer("expires_in_s", expires_in_s, (1, EXPIRES_IN_S_MAX))


def encode_reference(hold_id: str, account: AccountId | None) -> bytes:
    return encode_sized(hold_id.encode()) + encode_optional(account)


def foresee_hold(hold_id: str, state: WorkingSet, needs: Needs) -> Transfer | None:
    """Ask for the hold. Returns its legs as soon as they are known, unless it has ended."""
    is_repeat = hold_id in needs.holds
    needs.holds[hold_id] = None
    if (hold := state.holds.get(hold_id)) is not None and hold.status is not OPEN:
        return None
    legs = needs.promised.get(hold_id) if hold is None else hold.transfer
    # Thousands of commands may name one wide hold. Reading for one of them is enough.
    return None if legs and is_repeat and len(legs.movements) > _FEW_LEGS else legs


def open_hold(hold_id: str, account: AccountId | None, draft: Draft) -> Hold:
    hold = draft.hold(hold_id)
    if hold is None or (account is not None and account != hold.account):
        raise HoldNotFound(hold_id, account)
    if hold.status is not OPEN:
        raise _ENDINGS[hold.status](hold_id)
    return hold


def check_divisible(hold: Hold) -> None:
    if len({(payer, asset) for payer, _, asset, _ in hold.transfer.movements}) > 1:
        raise NotDivisible()


def check_one_for_each_leg(amounts: Sequence[Cent], hold: Hold) -> None:
    if len(amounts) != len(hold.remaining):
        raise InvalidCommand(
            "amounts", f"needs one figure for each leg: {len(hold.remaining)}, not {len(amounts)}"
        )


def payment_of(hold: Hold, amounts: Sequence[Cent]) -> Transfer:
    """The transfer that would pay these amounts on the hold's legs."""
    legs, *attachments = hold.transfer
    movements = [
        new(Movement, (*leg[:3], amount)) for leg, amount in zip(legs, amounts, strict=True) if amount
    ]
    return new(Transfer, (tuple(movements), *attachments))


def admit(before: Hold | None, after: Hold, command_id: str, draft: Draft) -> Deciding[None]:
    """Refuse to hold more than before, if a payment of the increases would be refused."""
    state = draft.state
    changes = held_changes(before, after)
    payment = payment_of(after, after.remaining) if before is None else _increases(before, after, changes)
    if before is None or payment.movements:
        yield from rehearse(draft, spending_of(payment, command_id, None, draft))
    # Each leg can be captured alone, so one that pays a payer does not count in that payer's favour.
    check_available(state, draft.grounds, [(account, asset, -more) for account, asset, more in changes])
    for account, asset, more in changes:
        if state.held.get((account, asset), 0) + more > state.money.max:
            draft.grounds.balances_are_exact([(account, asset)])
            raise Overflow(state.money.bits)


def _increases(before: Hold, after: Hold, changes: Sequence[Delta]) -> Transfer:
    """A movement for each leg that grows. What another leg of its payer gives up needs no new funds."""
    unfunded, movements = {(account, asset): more for account, asset, more in changes if more > 0}, []
    for leg, was, now in zip(after.transfer.movements, before.remaining, after.remaining, strict=True):
        if now > was:
            amount = min(now - was, unfunded.get(holding := (leg.from_account, leg.asset), 0))
            unfunded[holding] = unfunded.get(holding, 0) - amount
            movements.append(leg._replace(amount=amount))
    return after.transfer._replace(movements=tuple(movements))


def next_version(hold: Hold, captured: Sequence[Cent], remaining: Sequence[Cent]) -> Hold:
    status = OPEN if any(remaining) else HoldStatus.CAPTURED
    figures = tuple(captured), tuple(remaining)
    return new(Hold, (hold.id, hold.transfer, *figures, status, hold.version + 1, hold.expires_at))


def ended(hold: Hold, status: HoldStatus) -> Hold:
    return hold._replace(remaining=(0,) * len(hold.remaining), status=status, version=hold.version + 1)
