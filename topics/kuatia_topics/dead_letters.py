"""The records of the dead-letters topic: the sender's own bytes, with cause and origin in headers."""

from collections.abc import Iterable, Sequence
from typing import Final, NamedTuple, TypeAlias

from kuatia_core import InvalidCommand
from kuatia_topics.keys import answer_key
from kuatia_topics.topics import RECORD_BYTES_MAX

Header: TypeAlias = tuple[str, bytes | None]

HEADERS: Final = {
    "kuatia.error.code": "Always `invalid_command`.",
    "kuatia.error.field": "The field at fault, or `command` for the record as a whole.",
    "kuatia.error.message": "The field and the cause, for people.",
    "kuatia.origin.topic": "The topic that the record was read from.",
    "kuatia.origin.partition": "Its partition there, in decimal.",
    "kuatia.origin.offset": "Its offset there, in decimal.",
    "kuatia.truncated": "Only on a dead letter that was cut: the bytes that its value had, in decimal.",
}
_CODE, _FIELD, _MESSAGE, _TOPIC, _PARTITION, _OFFSET, _TRUNCATED = HEADERS
_HEADER_FRAMING_BYTES: Final = 10
_CAUSE_LENGTH_MAX: Final = 2_000


class DeadLetter(NamedTuple):
    """What the headers of a dead letter say."""

    code: str
    field: str
    message: str
    topic: str
    partition: int
    offset: int
    truncated: bool
    """Whether the record was cut to fit. If so, it must not be sent again."""
    headers: list[Header]
    """The sender's own headers."""


def dead_letter(
    value: bytes | None,
    key: bytes | None,
    headers: Iterable[Header] | None,
    error: InvalidCommand,
    topic: str,
    partition: int,
    offset: int,
    record_bytes_max: int = RECORD_BYTES_MAX,
) -> tuple[bytes | None, list[Header]]:
    """The value and headers of a record's dead letter. Publish them under `answer_key(key)`."""
    own = _senders(headers or ())
    kept_key = answer_key(key)
    room = record_bytes_max - len(kept_key or b"")
    size = len(value or b"")
    added = {
        _CODE: error.code,
        _FIELD: error.field[:_CAUSE_LENGTH_MAX],
        _MESSAGE: str(error)[:_CAUSE_LENGTH_MAX],
        _TOPIC: topic,
        _PARTITION: str(partition),
        _OFFSET: str(offset),
    }
    if size + _size(own) > room or kept_key != key:
        added[_TRUNCATED] = str(size)
        if _size(own) > room // 2:
            own = []
        value = value and value[: room - _size(own)]
    return value, [*own, *((name, text.encode(errors="backslashreplace")) for name, text in added.items())]


def read_dead_letter(headers: Sequence[Header]) -> DeadLetter:
    """The cause and origin of a dead letter. Raises `ValueError` if these are not the headers of one."""
    found = {name: (value or b"").decode(errors="replace") for name, value in headers if name in HEADERS}
    try:
        cause = found[_CODE], found[_FIELD], found[_MESSAGE]
        origin = found[_TOPIC], int(found[_PARTITION]), int(found[_OFFSET])
    except KeyError as missing:
        raise ValueError(f"not a dead letter: it has no header {missing}") from None
    return DeadLetter(*cause, *origin, _TRUNCATED in found, _senders(headers))


def _senders(headers: Iterable[Header]) -> list[Header]:
    # A dead letter that was copied back to the commands topic still carries its old cause.
    return [(name, value) for name, value in headers if name not in HEADERS]


def _size(headers: Iterable[Header]) -> int:
    return sum(len(name.encode()) + len(value or b"") + _HEADER_FRAMING_BYTES for name, value in headers)
