"""The `hold`, `capture`, `adjust_hold` and `void` commands."""

from itertools import groupby
from typing import Annotated, Literal, TypeAlias

from pydantic import Field, StrictBool

from kuatia_core import AccountRef, AdjustHold, Capture, Cent, MoneyRange, PlaceHold, Transfer, Void
from kuatia_core.limits import MOVEMENTS_MAX
from kuatia_topics.commands.attachments import (
    UserDataFields,
    attachments_from_core,
    attachments_to_core,
    metadata_to_core,
)
from kuatia_topics.commands.message import Fields, Message, checked
from kuatia_topics.commands.movements import (
    HeldMovement,
    first_account,
    movements_from_core,
    movements_to_core,
    split_from_core,
)
from kuatia_topics.metadata import WireMetadata
from kuatia_topics.references import IdOrName, Time, time_from_core, time_to_core
from kuatia_topics.values import Id, Name, PositiveMoney, Seconds, UnsignedMoney

_ForEachLeg: TypeAlias = Annotated[list[UnsignedMoney], Field(max_length=MOVEMENTS_MAX, fail_fast=True)]

_HOLD = "The `command_id` that placed the hold."
_FIRST_PAYER = "The hold's first payer, for use as the key. Another account gets `hold_not_found`."
_EACH_LEG = "In place of `amount`, one figure for each leg of the hold."


class HoldMessage(Message):
    """Sets aside what its movements would pay, whole or not at all. Its `command_id` is the hold's id."""

    core_type = PlaceHold

    type: Literal["hold"] = "hold"
    command_id: Name
    movements: list[HeldMovement] = Field(
        max_length=MOVEMENTS_MAX, fail_fast=True, description="Only `pay`, `withdraw` and `split`."
    )
    expires_in_s: Seconds | None = Field(
        default=None, description="Release what is left after so many seconds."
    )
    book: Id | None = None
    user_data: UserDataFields | None = None
    metadata: WireMetadata | None = None

    def to_core(self, money: MoneyRange) -> PlaceHold:
        # A share that comes to zero stays a leg, so that a sender can count the legs without rounding.
        legs = movements_to_core(self.movements, money, keeps_zeros=True)
        attached = attachments_to_core(self.book, self.user_data, self.metadata)
        return PlaceHold(self.command_id, Transfer(legs, *attached), self.expires_in_s)

    @staticmethod
    def from_core(command: PlaceHold) -> Fields:
        movements: list[Fields] = []
        for _, of_one_payer in groupby(command.transfer.movements, lambda leg: (leg.from_account, leg.asset)):
            legs = [*of_one_payer]
            movements += (
                movements_from_core(legs) if all(leg.amount for leg in legs) else [split_from_core(legs)]
            )
        attached = attachments_from_core(command.transfer)
        return {"movements": movements, "expires_in_s": command.expires_in_s, **attached}

    @staticmethod
    def key_account(command: PlaceHold) -> AccountRef | None:
        return first_account(command.transfer.movements)


class _OnHoldMessage(Message):
    @staticmethod
    def key_account(command: Capture | AdjustHold | Void) -> AccountRef | None:
        return command.account


class CaptureMessage(_OnHoldMessage):
    """Pays part of a hold, or all that remains of it."""

    core_type = Capture

    type: Literal["capture"] = "capture"
    command_id: Name
    hold: Name = Field(description=_HOLD)
    account: IdOrName | None = Field(default=None, description=_FIRST_PAYER)
    amount: PositiveMoney | None = Field(
        default=None, description="What to pay. The default is all that remains."
    )
    amounts: _ForEachLeg | None = Field(default=None, description=_EACH_LEG)
    final: StrictBool | None = Field(default=None, description="Whether to release the rest.")
    metadata: WireMetadata | None = Field(default=None, description="Added to the hold's metadata.")
    effective_at: Time | None = None

    def to_core(self, money: MoneyRange) -> Capture:
        capture = Capture(
            self.command_id,
            self.hold,
            self.amount,
            amounts=_tuple(self.amounts),
            final=bool(self.final),
            account=self.account,
            metadata=metadata_to_core(self.metadata),
            effective_at=time_to_core(self.effective_at),
        )
        return checked(capture, money)

    @staticmethod
    def from_core(command: Capture) -> Fields:
        return {
            **_figures(command),
            "final": command.final or None,
            "metadata": command.metadata or None,
            "effective_at": time_from_core(command.effective_at),
        }


class AdjustHoldMessage(_OnHoldMessage):
    """Gives an open hold a new total, captures included, or a new deadline, or both."""

    core_type = AdjustHold

    type: Literal["adjust_hold"] = "adjust_hold"
    command_id: Name
    hold: Name = Field(description=_HOLD)
    account: IdOrName | None = Field(default=None, description=_FIRST_PAYER)
    amount: UnsignedMoney | None = Field(default=None, description="The new total, captures included.")
    amounts: _ForEachLeg | None = Field(default=None, description=_EACH_LEG)
    expires_in_s: Seconds | None = Field(
        default=None, description="A new deadline, in seconds from this command's commit."
    )

    def to_core(self, money: MoneyRange) -> AdjustHold:
        adjustment = AdjustHold(
            self.command_id,
            self.hold,
            self.amount,
            amounts=_tuple(self.amounts),
            expires_in_s=self.expires_in_s,
            account=self.account,
        )
        return checked(adjustment, money)

    @staticmethod
    def from_core(command: AdjustHold) -> Fields:
        return {**_figures(command), "expires_in_s": command.expires_in_s}


class VoidMessage(_OnHoldMessage):
    """Ends a hold, and releases what is left of it."""

    core_type = Void

    type: Literal["void"] = "void"
    command_id: Name
    hold: Name = Field(description=_HOLD)
    account: IdOrName | None = Field(default=None, description=_FIRST_PAYER)

    def to_core(self, money: MoneyRange) -> Void:
        return Void(self.command_id, self.hold, account=self.account)

    @staticmethod
    def from_core(command: Void) -> Fields:
        return {"hold": command.hold, "account": command.account}


def _figures(command: Capture | AdjustHold) -> Fields:
    amounts = None if command.amounts is None else [*command.amounts]
    return {"hold": command.hold, "account": command.account, "amount": command.amount, "amounts": amounts}


def _tuple(amounts: list[Cent] | None) -> tuple[Cent, ...] | None:
    return None if amounts is None else tuple(amounts)
