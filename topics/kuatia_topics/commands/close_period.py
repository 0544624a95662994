"""The `close_period` command."""

from typing import Literal

from kuatia_core import ClosePeriod, MoneyRange
from kuatia_core.moments import to_unix_ms
from kuatia_topics.commands.message import Fields, Message
from kuatia_topics.references import Time, time_from_core
from kuatia_topics.values import Name


class ClosePeriodMessage(Message):
    """From now on, effective times earlier than `before` are refused."""

    core_type = ClosePeriod

    type: Literal["close_period"] = "close_period"
    command_id: Name
    before: Time

    def to_core(self, money: MoneyRange) -> ClosePeriod:
        return ClosePeriod(self.command_id, to_unix_ms(self.before))

    @staticmethod
    def from_core(command: ClosePeriod) -> Fields:
        return {"before": time_from_core(command.before)}

    @staticmethod
    def key_account(command: ClosePeriod) -> None:
        return None
