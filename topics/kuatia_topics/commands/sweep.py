"""The `sweep` command."""

from typing import Literal

from pydantic import Field

from kuatia_core import AccountRef, InvalidCommand, MoneyRange, Sweep
from kuatia_topics.commands.attachments import UserDataFields, attachments_from_core, attachments_to_core
from kuatia_topics.commands.message import Fields, Message, checked
from kuatia_topics.commands.movements import From
from kuatia_topics.metadata import WireMetadata
from kuatia_topics.references import IdOrCode, IdOrName, Time, time_from_core, time_to_core
from kuatia_topics.values import Id, Name, UnsignedMoney


class SweepMessage(Message):
    """Pays out what an account has available. Give either `to` or `external`."""

    core_type = Sweep

    type: Literal["sweep"] = "sweep"
    command_id: Name
    from_account: From
    to: IdOrName | None = Field(default=None, description="The account that receives.")
    external: IdOrName | None = Field(
        default=None, description="In place of `to`, the account to withdraw to."
    )
    asset: IdOrCode
    keep: UnsignedMoney | None = Field(default=None, description="Leave so much available.")
    max: UnsignedMoney | None = Field(
        default=None, description="Pay no more than this. If absent or null, there is no limit."
    )
    book: Id | None = None
    user_data: UserDataFields | None = None
    metadata: WireMetadata | None = None
    effective_at: Time | None = None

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
            effective_at=time_to_core(self.effective_at),
            external=self.to is None,
        )
        return checked(sweep, money)

    @staticmethod
    def from_core(command: Sweep) -> Fields:
        payee = "external" if command.external else "to"
        route = {"from": command.from_account, payee: command.to_account, "asset": command.asset}
        return {
            **route,
            "keep": command.keep or None,
            "max": command.max,
            **attachments_from_core(command),
            "effective_at": time_from_core(command.effective_at),
        }

    @staticmethod
    def key_account(command: Sweep) -> AccountRef:
        return command.from_account
