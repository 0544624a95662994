"""The `set_floor` command."""

from typing import Literal

from kuatia_core import AccountRef, MoneyRange, SetFloor
from kuatia_topics.commands.message import Fields, Message, checked
from kuatia_topics.references import IdOrName
from kuatia_topics.values import Floor, Name


class SetFloorMessage(Message):
    """Gives an account with a capped overdraft a new floor."""

    core_type = SetFloor

    type: Literal["set_floor"] = "set_floor"
    command_id: Name
    account: IdOrName
    floor: Floor

    def to_core(self, money: MoneyRange) -> SetFloor:
        return checked(SetFloor(self.command_id, self.account, self.floor), money)

    @staticmethod
    def from_core(command: SetFloor) -> Fields:
        return {"account": command.account, "floor": command.floor}

    @staticmethod
    def key_account(command: SetFloor) -> AccountRef:
        return command.account
