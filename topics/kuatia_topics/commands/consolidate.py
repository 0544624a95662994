"""The `consolidate` command."""

from typing import Literal

from kuatia_core import AccountRef, Consolidate, MoneyRange
from kuatia_topics.commands.message import Fields, Message
from kuatia_topics.references import IdOrCode, IdOrName
from kuatia_topics.values import Name


class ConsolidateMessage(Message):
    """Merges an account's live postings of one asset. No balance changes."""

    core_type = Consolidate

    type: Literal["consolidate"] = "consolidate"
    command_id: Name
    account: IdOrName
    asset: IdOrCode

    def to_core(self, money: MoneyRange) -> Consolidate:
        return Consolidate(self.command_id, self.account, self.asset)

    @staticmethod
    def from_core(command: Consolidate) -> Fields:
        return {"account": command.account, "asset": command.asset}

    @staticmethod
    def key_account(command: Consolidate) -> AccountRef:
        return command.account
