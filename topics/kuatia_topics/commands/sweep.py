"""The `sweep` command."""

from typing import Literal

from kuatia_core import AccountId, InvalidCommand, MoneyRange, Sweep
from kuatia_topics.commands.attachments import UserDataFields, attachments_from_core, attachments_to_core
from kuatia_topics.commands.message import Fields, Message, checked
from kuatia_topics.commands.movements import From
from kuatia_topics.metadata import WireMetadata
from kuatia_topics.values import U32, Id, Name, UnsignedMoney


class SweepMessage(Message):
    """Pays what is available above `keep`, up to `max`. Give `to`, or `external` to withdraw."""

    core_type = Sweep

    type: Literal["sweep"] = "sweep"
    command_id: Name
    from_account: From
    to: Id | None = None
    external: Id | None = None
    asset: U32
    keep: UnsignedMoney | None = None
    max: UnsignedMoney | None = None
    book: Id | None = None
    user_data: UserDataFields | None = None
    metadata: WireMetadata | None = None

    def to_core(self, money: MoneyRange) -> Sweep:
        if self.to is not None and self.external is not None:
            raise InvalidCommand("external", "cannot be given together with to")
        if (payee := self.external if self.to is None else self.to) is None:
            raise InvalidCommand("to", "is missing: give to, or external")
        book, user_data, metadata = attachments_to_core(self.book, self.user_data, self.metadata)
        sweep = Sweep(
            self.command_id,
            self.from_account,
            payee,
            self.asset,
            keep=self.keep or 0,
            max=self.max,
            book=book,
            user_data=user_data,
            metadata=metadata,
        )
        return checked(sweep, money)

    @staticmethod
    def from_core(command: Sweep) -> Fields:
        route = {"from": command.from_account, "to": command.to_account, "asset": command.asset}
        return {**route, "keep": command.keep or None, "max": command.max, **attachments_from_core(command)}

    @staticmethod
    def key_account(command: Sweep) -> AccountId:
        return command.from_account
