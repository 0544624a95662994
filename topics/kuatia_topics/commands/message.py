"""What the message of every command provides."""

from abc import abstractmethod
from typing import Any, ClassVar, TypeAlias, TypeVar

from pydantic import BaseModel, ConfigDict

from kuatia_core import AccountRef, Command, InvalidCommand, MoneyRange
from kuatia_core.commands import check_command

Fields: TypeAlias = dict[str, Any]
_C = TypeVar("_C", bound=Command)


class StrictModel(BaseModel):
    # In Python `from` is spelled `from_account`. The decoder does not take that name from the wire.
    model_config = ConfigDict(extra="forbid", frozen=True, validate_by_name=True, serialize_by_alias=True)


class Message(StrictModel):
    """One command as JSON. A subclass declares its `type`, its `command_id` and its other fields."""

    core_type: ClassVar[type]
    """The class of the ledger's command that this message stands for."""

    @abstractmethod
    def to_core(self, money: MoneyRange) -> Command:
        """The ledger's command. Fields allow 128-bit money, so this refuses an amount outside `money`."""

    @staticmethod
    @abstractmethod
    def from_core(command: Any) -> Fields:
        """The fields besides `type` and `command_id`. What is zero or empty is left out, or `None`."""

    @staticmethod
    @abstractmethod
    def key_account(command: Any) -> AccountRef | None:
        """The account whose id or name is the record's key, or `None` where any key will do."""


def checked(command: _C, money: MoneyRange) -> _C:
    """For a command whose fields have the same names in the core, which knows the rules between them."""
    check_command(command, money)
    return command


def too_wide(field: str, money: MoneyRange) -> InvalidCommand:
    return InvalidCommand(
        field, f"does not fit this ledger's {money.bits}-bit money, which is from {money.min} to {money.max}"
    )
