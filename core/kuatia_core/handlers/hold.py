"""`hold`: set a transfer's amounts aside, to be captured later."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from kuatia_core.canonical import encode_optional
from kuatia_core.decoding import Reader
from kuatia_core.errors import InvalidCommand
from kuatia_core.events import EventType
from kuatia_core.handlers.commit import foresee_parties
from kuatia_core.handlers.hold_parts import admit, check_lifetime
from kuatia_core.holds import Hold
from kuatia_core.ids import AccountRef
from kuatia_core.limits import check_transfer
from kuatia_core.money import MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.handler import Handler, register
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.references import Relabel, externals_of, relabel_transfer
from kuatia_core.planning.working_set import WorkingSet
from kuatia_core.transfers import Transfer, encode_transfer


@dataclass(frozen=True, slots=True)
class PlaceHold:
    """Set aside what a transfer would pay, whole or not at all. The `command_id` becomes the hold's id."""

    command_id: str
    transfer: Transfer
    expires_in_s: int | None = None


@register
class PlaceHoldHandler(Handler[PlaceHold]):
    kind, tag = PlaceHold, b"H"

    def check(self, action: PlaceHold, money: MoneyRange) -> None:
        check_transfer(action.transfer, money)
        check_lifetime(action.expires_in_s)
        for leg, movement in enumerate(action.transfer.movements):
            if movement.amount < 0:
                raise InvalidCommand(f"movements[{leg}]", "a deposit or a negative amount cannot be held")

    def encode(self, action: PlaceHold) -> bytes:
        return encode_transfer(action.transfer) + encode_optional(action.expires_in_s)

    def decode(self, command_id: str, reader: Reader) -> PlaceHold:
        return PlaceHold(command_id, reader.transfer(), reader.optional())

    def relabel(self, action: PlaceHold, account: Relabel, asset: Relabel) -> PlaceHold:
        return replace(action, transfer=relabel_transfer(action.transfer, account, asset))

    def externals(self, action: PlaceHold) -> Sequence[AccountRef]:
        return externals_of([action.transfer])

    def foresee(self, action: PlaceHold, state: WorkingSet, needs: Needs) -> bool:
        foresee_parties(action.transfer, needs)
        needs.promised[action.command_id] = action.transfer
        return False

    def decide(self, action: PlaceHold, step: str | None, draft: Draft) -> Deciding[Outcome]:
        amounts = tuple([leg.amount for leg in action.transfer.movements])
        hold = Hold(action.command_id, action.transfer, (0,) * len(amounts), amounts)
        yield from admit(None, hold, action.command_id, draft)
        draft.change_hold(hold, EventType.HOLD_PLACED, action.expires_in_s)
        return Outcome(action.command_id)
