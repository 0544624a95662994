"""Commands to and from the bytes of a record."""

from contextlib import suppress
from typing import Any, Final, get_args

from pydantic import BaseModel, TypeAdapter, ValidationError

from kuatia_core import MONEY_128, Command, InvalidCommand, LedgerError, MoneyRange
from kuatia_core.commands import check_command
from kuatia_core.limits import check_name
from kuatia_topics.commands import AnyCommand, CommandMessage
from kuatia_topics.commands.message import Message
from kuatia_topics.plain_commit import read_plain_commit
from kuatia_topics.refusals import explain
from kuatia_topics.salvage import salvage_command_id
from kuatia_topics.spellings import respelled, without_nulls
from kuatia_topics.strict_json import WHOLE_RECORD
from kuatia_topics.unquoted import find_unquoted
from kuatia_topics.wrappers import parse_wrapped, peek_inside, without_frame

COMMAND_BYTES_MAX: Final = 1024 * 1024
"""Of a command's JSON, uncompressed."""

_SALVAGED_LAYERS_MAX: Final = 4
_MESSAGES: Final[dict[type, type[Message]]] = {kind.core_type: kind for kind in get_args(CommandMessage)}
_VALIDATOR: Final = TypeAdapter[CommandMessage](AnyCommand).validator


class UndecodableCommand(LedgerError):
    """A record is no valid command. `command_id` is set if the record has one that can be read."""

    def __init__(self, error: InvalidCommand, command_id: str | None) -> None:
        super().__init__(error, command_id)
        self.error = error
        self.command_id = command_id

    def __str__(self) -> str:
        return str(self.error)


def decode_command(value: bytes | None, money: MoneyRange = MONEY_128) -> Command:
    """The command in a record's value. Raises `UndecodableCommand`, and nothing else."""
    return read_command(value, money)[0]


def read_command(value: bytes | None, money: MoneyRange) -> tuple[Command, str | None]:
    """Like `decode_command`, with the first field that JavaScript may have rounded, if there is one."""
    if not value:
        raise UndecodableCommand(InvalidCommand(WHOLE_RECORD, "is empty"), None)
    if commit := read_plain_commit(value):
        return commit, None
    unframed = without_frame(value)
    try:
        check_size(unframed)
        fields = parse_wrapped(unframed)
    except InvalidCommand as error:
        raise UndecodableCommand(error, _if_valid(_salvage_through_wrappers(unframed))) from None
    try:
        return validate(fields).to_core(money), find_unquoted(fields)
    except InvalidCommand as error:
        raise UndecodableCommand(error, _if_valid(_command_id_of(fields))) from None


def encode_command(command: Command | CommandMessage) -> bytes:
    """The value of a command's record. Raises `InvalidCommand` for one that no ledger would read."""
    if not isinstance(command, BaseModel):
        check_command(command, MONEY_128)
        kind = message_class(command)
        if kind is None:
            raise InvalidCommand("type", f"{type(command).__name__} has no message")
        tag = kind.model_fields["type"].default
        command = validate({"type": tag, "command_id": command.command_id, **kind.from_core(command)})
    value = command.__pydantic_serializer__.to_json(command, exclude_none=True)
    check_size(value)
    return value


def message_class(command: Command) -> type[Message] | None:
    """The message that stands for a command of the ledger."""
    for core_type in type(command).__mro__:
        if core_type in _MESSAGES:
            return _MESSAGES[core_type]
    return None


def validate(fields: object) -> CommandMessage:
    """The message that parsed JSON spells, or `InvalidCommand`."""
    with suppress(ValidationError):
        as_written: CommandMessage = _VALIDATOR.validate_python(fields, by_name=False)
        return as_written
    try:
        message: CommandMessage = _VALIDATOR.validate_python(without_nulls(fields), by_name=False)
    except ValidationError as error:
        raise explain(error) from None
    return message


def check_size(value: bytes) -> None:
    if len(value) > COMMAND_BYTES_MAX:
        raise InvalidCommand(
            WHOLE_RECORD, f"is {len(value):,} bytes, over the size limit of {COMMAND_BYTES_MAX:,} (1 MiB)"
        )


def _command_id_of(fields: Any) -> Any:
    if not isinstance(fields, dict):
        return None
    spellings = (value for name, value in fields.items() if respelled(name) == "command_id")
    return fields["command_id"] if "command_id" in fields else next(spellings, None)


def _salvage_through_wrappers(record: bytes) -> str | None:
    layer: bytes | None = record
    for _ in range(_SALVAGED_LAYERS_MAX):
        if layer is None:
            break
        if (command_id := salvage_command_id(layer)) is not None:
            return command_id
        layer = peek_inside(layer)
    return None


def _if_valid(command_id: Any) -> str | None:
    try:
        check_name("command_id", command_id)
    except InvalidCommand:
        return None
    return str(command_id)
