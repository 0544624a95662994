"""The `saga` command."""

from typing import Literal

from pydantic import Field

from kuatia_core import AccountRef, InvalidCommand, MoneyRange, RunSaga, Transfer
from kuatia_core.limits import SAGA_STEPS_MAX
from kuatia_topics.commands.attachments import attachments_from_core
from kuatia_topics.commands.message import Fields, Message
from kuatia_topics.commands.movements import (
    AnyMovement,
    first_account,
    movement_to_core,
    movements_from_core,
    split_from_core,
)
from kuatia_topics.values import Name


class SagaMessage(Message):
    """Commits each step as a transfer of its own. If one is rejected, the earlier ones are reversed."""

    core_type = RunSaga

    type: Literal["saga"] = "saga"
    command_id: Name
    steps: list[AnyMovement] = Field(min_length=1, max_length=SAGA_STEPS_MAX, fail_fast=True)

    def to_core(self, money: MoneyRange) -> RunSaga:
        steps = (movement_to_core(step, money, "steps", index) for index, step in enumerate(self.steps))
        return RunSaga(self.command_id, tuple(map(Transfer, steps)))

    @staticmethod
    def from_core(command: RunSaga) -> Fields:
        return {"steps": [_step_from_core(step, index) for index, step in enumerate(command.steps)]}

    @staticmethod
    def key_account(command: RunSaga) -> AccountRef | None:
        return first_account(command.steps[0].movements) if command.steps else None


def _step_from_core(step: Transfer, index: int) -> Fields:
    movements = [*movements_from_core(step.movements)]
    sources = {(each.get("from"), each["asset"]) for each in movements}
    if len(movements) > 1 and len(sources) == 1 and all(each.amount > 0 for each in step.movements):
        movements = [split_from_core(step.movements)]
    if len(movements) != 1 or attachments_from_core(step):
        raise InvalidCommand(
            f"steps[{index}]", "on the wire a step is one movement, without book, user_data or metadata"
        )
    return movements[0]
