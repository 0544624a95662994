"""The `reverse` command."""

from typing import Literal

from kuatia_core import MoneyRange, Reverse, ReverseMode
from kuatia_topics.commands.message import Fields, Message
from kuatia_topics.values import Hash, Name


class ReverseMessage(Message):
    """Undoes a transfer, once. The mode is `exact` unless it is given."""

    core_type = Reverse

    type: Literal["reverse"] = "reverse"
    command_id: Name
    transfer_id: Hash
    mode: ReverseMode | None = None

    def to_core(self, money: MoneyRange) -> Reverse:
        return Reverse(self.command_id, bytes.fromhex(self.transfer_id), self.mode or ReverseMode.EXACT)

    @staticmethod
    def from_core(command: Reverse) -> Fields:
        return {"transfer_id": command.transfer_id.hex(), "mode": command.mode}

    @staticmethod
    def key_account(command: Reverse) -> None:
        return None
