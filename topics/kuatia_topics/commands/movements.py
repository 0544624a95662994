"""The four kinds of movement, which a commit and a saga are made of."""

from collections.abc import Iterator, Sequence
from typing import Annotated, Literal, TypeAlias

from pydantic import Field

from kuatia_core import AccountId, MoneyRange, Movement
from kuatia_core.transfers import deposit_movements
from kuatia_topics.commands.message import Fields, StrictModel, too_wide
from kuatia_topics.values import U32, Id, Money, PositiveMoney

_From: TypeAlias = Annotated[Id, Field(validation_alias="from", serialization_alias="from")]


class PayMovement(StrictModel):
    """Moves a positive amount between two accounts."""

    kind: Literal["pay"] = "pay"
    from_account: _From
    to: Id
    asset: U32
    amount: PositiveMoney


class DepositMovement(StrictModel):
    """Brings a positive amount into the ledger, against an external account."""

    kind: Literal["deposit"] = "deposit"
    to: Id
    asset: U32
    amount: PositiveMoney
    external: Id


class WithdrawMovement(StrictModel):
    """Sends a positive amount out of the ledger, to an external account."""

    kind: Literal["withdraw"] = "withdraw"
    from_account: _From
    asset: U32
    amount: PositiveMoney
    external: Id


class RawMovement(StrictModel):
    """Moves an amount of any sign."""

    kind: Literal["movement"] = "movement"
    from_account: _From
    to: Id
    asset: U32
    amount: Money


AnyMovement: TypeAlias = Annotated[
    PayMovement | DepositMovement | WithdrawMovement | RawMovement, Field(discriminator="kind")
]


def movement_to_core(
    movement: AnyMovement, money: MoneyRange, field: str, index: int
) -> tuple[Movement, ...]:
    """Two movements for a deposit, or else one. `field` and `index` name its place in a refusal."""
    amount = movement.amount
    if not money.min <= amount <= money.max:
        raise too_wide(f"{field}[{index}].amount", money)
    if movement.kind == "deposit":
        return deposit_movements(movement.to, movement.asset, amount, movement.external)
    to = movement.external if movement.kind == "withdraw" else movement.to
    return (Movement(movement.from_account, to, movement.asset, amount),)


def movements_from_core(movements: Sequence[Movement]) -> Iterator[Fields]:
    position = 0
    while position < len(movements):
        if _starts_with_deposit(movements[position : position + 2]):
            external, to, asset, amount = movements[position + 1]
            yield {"kind": "deposit", "to": to, "asset": asset, "amount": amount, "external": external}
            position += 2
        else:
            payer, to, asset, amount = movements[position]
            kind = "pay" if amount > 0 else "movement"
            yield {"kind": kind, "from": payer, "to": to, "asset": asset, "amount": amount}
            position += 1


def first_account(movements: Sequence[Movement]) -> AccountId | None:
    """The first payer, or the payee of a deposit, since all deposits may share one external account."""
    if _starts_with_deposit(movements):
        return movements[1].to_account
    return movements[0].from_account if movements else None


def _starts_with_deposit(movements: Sequence[Movement]) -> bool:
    if len(movements) < 2:
        return False
    external, to, asset, amount = movements[1]
    return amount > 0 and tuple(movements[:2]) == deposit_movements(to, asset, amount, external)
