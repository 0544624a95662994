"""The `refund` command."""

from typing import Literal

from pydantic import Field

from kuatia_core import MoneyRange, Refund
from kuatia_topics.commands.attachments import metadata_to_core
from kuatia_topics.commands.message import Fields, Message, checked
from kuatia_topics.metadata import WireMetadata
from kuatia_topics.references import Time, time_from_core, time_to_core
from kuatia_topics.values import Hash, Name, PositiveMoney


class RefundMessage(Message):
    """Gives back part of a transfer, or all that remains of it. Give either `of` or `transfer_id`."""

    core_type = Refund

    type: Literal["refund"] = "refund"
    command_id: Name
    of: Name | None = Field(default=None, description="The `command_id` that made the transfer.")
    transfer_id: Hash | None = Field(default=None, description="In place of `of`, the transfer's id.")
    amount: PositiveMoney | None = Field(
        default=None, description="What to give back. The default is all that remains."
    )
    metadata: WireMetadata | None = None
    effective_at: Time | None = None

    def to_core(self, money: MoneyRange) -> Refund:
        refund = Refund(
            self.command_id,
            of=self.of,
            transfer_id=None if self.transfer_id is None else bytes.fromhex(self.transfer_id),
            amount=self.amount,
            metadata=metadata_to_core(self.metadata),
            effective_at=time_to_core(self.effective_at),
        )
        return checked(refund, money)

    @staticmethod
    def from_core(command: Refund) -> Fields:
        return {
            "of": command.of,
            "transfer_id": command.transfer_id and command.transfer_id.hex(),
            "amount": command.amount,
            "metadata": command.metadata or None,
            "effective_at": time_from_core(command.effective_at),
        }

    @staticmethod
    def key_account(command: Refund) -> None:
        return None
