"""The `refund` command."""

from typing import Literal

from kuatia_core import MoneyRange, Refund
from kuatia_topics.commands.attachments import metadata_to_core
from kuatia_topics.commands.message import Fields, Message, checked
from kuatia_topics.metadata import WireMetadata
from kuatia_topics.references import Time, time_from_core, time_to_core
from kuatia_topics.values import Hash, Name, PositiveMoney


class RefundMessage(Message):
    """Gives back `amount` of a transfer, or all that remains. Give `of`, its command, or `transfer_id`."""

    core_type = Refund

    type: Literal["refund"] = "refund"
    command_id: Name
    of: Name | None = None
    transfer_id: Hash | None = None
    amount: PositiveMoney | None = None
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
