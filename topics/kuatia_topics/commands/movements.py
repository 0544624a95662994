"""The kinds of movement, which a commit, a saga and a hold are made of."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from kuatia_core import AccountRef, MoneyRange, Movement, Share
from kuatia_core.limits import MOVEMENTS_MAX, check_count
from kuatia_core.sharing import split_amounts
from kuatia_core.transfers import ToExternal, deposit_movements
from kuatia_topics.commands.message import Fields, StrictModel, too_wide
from kuatia_topics.references import IdOrCode, IdOrName
from kuatia_topics.values import Money, PositiveMoney, UnsignedMoney

From: TypeAlias = Annotated[IdOrName, Field(validation_alias="from", serialization_alias="from")]


class PayMovement(StrictModel):
    """Moves a positive amount between two accounts."""

    kind: Literal["pay"] = "pay"
    from_account: From
    to: IdOrName
    asset: IdOrCode
    amount: PositiveMoney


class DepositMovement(StrictModel):
    """Brings a positive amount into the ledger. The `external` account goes down by as much."""

    kind: Literal["deposit"] = "deposit"
    to: IdOrName
    asset: IdOrCode
    amount: PositiveMoney
    external: IdOrName


class WithdrawMovement(StrictModel):
    """Sends a positive amount out of the ledger. The `external` account goes up by as much."""

    kind: Literal["withdraw"] = "withdraw"
    from_account: From
    asset: IdOrCode
    amount: PositiveMoney
    external: IdOrName


class RawMovement(StrictModel):
    """Like `pay`, but the amount may have any sign."""

    kind: Literal["movement"] = "movement"
    from_account: From
    to: IdOrName
    asset: IdOrCode
    amount: Money


class ShareFields(StrictModel):
    """One payee's part of a split: a fixed `amount`, or else a `weight` for its part of the rest."""

    to: IdOrName
    amount: UnsignedMoney | None = Field(default=None, description="A fixed amount, which comes off first.")
    weight: UnsignedMoney | None = Field(
        default=None, description="In place of `amount`, a weight from 0 to 2^127 - 1."
    )


class SplitMovement(StrictModel):
    """Divides a positive amount among several payees, to the last unit."""

    kind: Literal["split"] = "split"
    from_account: From
    asset: IdOrCode
    amount: PositiveMoney
    shares: list[ShareFields] = Field(min_length=1, max_length=MOVEMENTS_MAX, fail_fast=True)


HeldMovement: TypeAlias = Annotated[
    PayMovement | WithdrawMovement | SplitMovement, Field(discriminator="kind")
]
AnyMovement: TypeAlias = Annotated[
    PayMovement | DepositMovement | WithdrawMovement | RawMovement | SplitMovement,
    Field(discriminator="kind"),
]


def movement_to_core(
    movement: AnyMovement, money: MoneyRange, field: str, index: int, *, keeps_zeros: bool = False
) -> tuple[Movement, ...]:
    """Two for a deposit, one for each share of a split, or else one. `field` and `index` are for refusals."""
    amount = movement.amount
    if not money.min <= amount <= money.max:
        raise too_wide(f"{field}[{index}].amount", money)
    if movement.kind == "deposit":
        return deposit_movements(movement.to, movement.asset, amount, movement.external)
    if movement.kind == "split":
        shares = [Share(share.to, share.amount, share.weight) for share in movement.shares]
        parts = zip(shares, split_amounts(amount, shares, f"{field}[{index}].shares"), strict=True)
        payer, asset = movement.from_account, movement.asset
        return tuple(
            [Movement(payer, share.to_account, asset, part) for share, part in parts if part or keeps_zeros]
        )
    if movement.kind == "withdraw":
        return (ToExternal(movement.from_account, movement.external, movement.asset, amount),)
    return (Movement(movement.from_account, movement.to, movement.asset, amount),)


def movements_from_core(movements: Sequence[Movement]) -> Iterator[Fields]:
    position = 0
    while position < len(movements):
        if _starts_with_deposit(movements[position : position + 2]):
            external, to, asset, amount = movements[position + 1]
            yield {"kind": "deposit", "to": to, "asset": asset, "amount": amount, "external": external}
            position += 2
        elif type(movements[position]) is ToExternal and movements[position].amount > 0:
            payer, external, asset, amount = movements[position]
            yield {"kind": "withdraw", "from": payer, "asset": asset, "amount": amount, "external": external}
            position += 1
        else:
            payer, to, asset, amount = movements[position]
            kind = "pay" if amount > 0 else "movement"
            yield {"kind": kind, "from": payer, "to": to, "asset": asset, "amount": amount}
            position += 1


def movements_to_core(
    movements: Sequence[AnyMovement], money: MoneyRange, *, keeps_zeros: bool = False
) -> tuple[Movement, ...]:
    made: list[Movement] = []
    for index, movement in enumerate(movements):
        made += movement_to_core(movement, money, "movements", index, keeps_zeros=keeps_zeros)
    deposits = sum(movement.kind == "deposit" for movement in movements)
    check_count("movements", len(made) - deposits, MOVEMENTS_MAX)  # each share counts as one
    return tuple(made)


def split_from_core(movements: Sequence[Movement]) -> Fields:
    """Movements of one payer and one asset, as a split into fixed amounts."""
    payer, _, asset, _ = movements[0]
    shares = [{"to": to, "amount": amount} for _, to, _, amount in movements]
    total = sum(movement.amount for movement in movements)
    return {"kind": "split", "from": payer, "asset": asset, "amount": total, "shares": shares}


def first_account(movements: Sequence[Movement]) -> AccountRef | None:
    """The first payer, or the payee of a deposit, since all deposits may share one external account."""
    if _starts_with_deposit(movements):
        return movements[1].to_account
    return movements[0].from_account if movements else None


def _starts_with_deposit(movements: Sequence[Movement]) -> bool:
    if len(movements) < 2:
        return False
    external, to, asset, amount = movements[1]
    return amount > 0 and tuple(movements[:2]) == deposit_movements(to, asset, amount, external)
