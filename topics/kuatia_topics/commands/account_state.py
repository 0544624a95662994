"""The `freeze`, `unfreeze` and `close` commands."""

from typing import Literal

from kuatia_core import AccountRef, Close, Freeze, MoneyRange, Unfreeze
from kuatia_topics.commands.message import Fields, Message
from kuatia_topics.references import IdOrName
from kuatia_topics.values import Name


class _AccountStateMessage(Message):
    # Subclasses declare the fields, since inherited ones would be written before `type`.

    @staticmethod
    def from_core(command: Freeze | Unfreeze | Close) -> Fields:
        return {"account": command.account}

    @staticmethod
    def key_account(command: Freeze | Unfreeze | Close) -> AccountRef:
        return command.account


class FreezeMessage(_AccountStateMessage):
    """Freezes an account, so that it can neither pay nor receive."""

    core_type = Freeze

    type: Literal["freeze"] = "freeze"
    command_id: Name
    account: IdOrName

    def to_core(self, money: MoneyRange) -> Freeze:
        return Freeze(self.command_id, self.account)


class UnfreezeMessage(_AccountStateMessage):
    """Lets a frozen account pay and receive again."""

    core_type = Unfreeze

    type: Literal["unfreeze"] = "unfreeze"
    command_id: Name
    account: IdOrName

    def to_core(self, money: MoneyRange) -> Unfreeze:
        return Unfreeze(self.command_id, self.account)


class CloseMessage(_AccountStateMessage):
    """Closes an account for good. It must have no live postings and no open holds."""

    core_type = Close

    type: Literal["close"] = "close"
    command_id: Name
    account: IdOrName

    def to_core(self, money: MoneyRange) -> Close:
        return Close(self.command_id, self.account)
