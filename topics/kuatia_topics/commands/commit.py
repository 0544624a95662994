"""The `commit` command. `plain_commit.py` is a shortcut for reading its commonest spellings."""

from typing import Literal

from pydantic import Field

from kuatia_core import AccountRef, Commit, MoneyRange, Transfer
from kuatia_core.limits import MOVEMENTS_MAX
from kuatia_topics.commands.attachments import UserDataFields, attachments_from_core, attachments_to_core
from kuatia_topics.commands.message import Fields, Message
from kuatia_topics.commands.movements import (
    AnyMovement,
    first_account,
    movements_from_core,
    movements_to_core,
)
from kuatia_topics.metadata import WireMetadata
from kuatia_topics.references import Time, time_from_core, time_to_core
from kuatia_topics.values import Id, Name


class CommitMessage(Message):
    """Commits one transfer: all of its movements, or none."""

    core_type = Commit

    type: Literal["commit"] = "commit"
    command_id: Name
    movements: list[AnyMovement] = Field(max_length=MOVEMENTS_MAX, fail_fast=True)
    book: Id | None = None
    user_data: UserDataFields | None = None
    metadata: WireMetadata | None = None
    effective_at: Time | None = None

    def to_core(self, money: MoneyRange) -> Commit:
        attached = attachments_to_core(self.book, self.user_data, self.metadata)
        transfer = Transfer(movements_to_core(self.movements, money), *attached)
        return Commit(self.command_id, transfer, time_to_core(self.effective_at))

    @staticmethod
    def from_core(command: Commit) -> Fields:
        transfer = command.transfer
        return {
            "movements": [*movements_from_core(transfer.movements)],
            **attachments_from_core(transfer),
            "effective_at": time_from_core(command.effective_at),
        }

    @staticmethod
    def key_account(command: Commit) -> AccountRef | None:
        return first_account(command.transfer.movements)
