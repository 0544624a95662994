"""A command, however it is spelled, as a record of the commands topic."""

import re
from collections.abc import Mapping
from typing import Any, TypeAlias

from pydantic import BaseModel

from kuatia_core import MONEY_128, Command, CommitEnvelope, InvalidCommand
from kuatia_stream.kafka import OutgoingRecord
from kuatia_topics import CommandMessage, UndecodableCommand, command_key, encode_command
from kuatia_topics.command_codec import read_command
from kuatia_topics.strict_json import compact
from kuatia_topics.wrappers import parse_wrapped, without_frame

Sendable: TypeAlias = Command | CommandMessage | Mapping[str, Any] | bytes
Headers: TypeAlias = list[tuple[str, bytes | None]]

_TRACEPARENT = re.compile(r"[0-9a-f]{2}-[0-9a-f]{32}-[0-9a-f]{16}-[0-9a-f]{2}(-[!-~]{0,200})?")


def to_record(command: Sendable, headers: Headers) -> tuple[str, OutgoingRecord]:
    """The command's id and record. Raises `InvalidCommand` for what no ledger would read."""
    if isinstance(command, bytes):
        value = command
    elif isinstance(command, Command):
        value = encode_command(command)
        return command.command_id, (command_key(command), value, headers)
    else:
        value = _spell(command)
    try:
        decoded, unquoted = read_command(value, MONEY_128)
    except UndecodableCommand as undecodable:
        raise undecodable.error from None
    if isinstance(decoded, CommitEnvelope):
        # Its id may have been left out, and a worker that refuses a record without one sends no receipt.
        value = _with_id(value, decoded.command_id) if unquoted else encode_command(decoded)
    return decoded.command_id, (command_key(decoded), value, headers)


def trace_headers(traceparent: str | None) -> Headers:
    if traceparent is None:
        return []
    if not _TRACEPARENT.fullmatch(traceparent):
        raise ValueError(
            f"traceparent must be as W3C Trace Context has it, 00-TRACE-SPAN-FLAGS: {traceparent!r}"
        )
    return [("traceparent", traceparent.encode())]


def _with_id(value: bytes, command_id: str) -> bytes:
    """Keeps bare numbers bare. To quote them would hide from a strict ledger that they may be rounded."""
    return _spell({**parse_wrapped(without_frame(value)), "command_id": command_id})


def _spell(command: CommandMessage | Mapping[str, Any]) -> bytes:
    if isinstance(command, BaseModel):
        return encode_command(command)
    if not isinstance(command, Mapping):
        raise TypeError(
            f"a command is a Command, a message model, a dict or JSON bytes, not {type(command).__name__}"
        )
    fields = dict(command)
    if isinstance(transfer_id := fields.get("transfer_id"), bytes):
        fields["transfer_id"] = transfer_id.hex()
    try:
        # A lone surrogate becomes its JSON escape, which the decoder then refuses by field.
        return compact(fields).encode(errors="backslashreplace")
    except (TypeError, ValueError, RecursionError) as error:
        raise InvalidCommand("command", f"cannot be written as JSON: {error}") from None
