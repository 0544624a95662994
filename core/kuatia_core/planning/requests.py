"""A command as the commit path carries it: with the key of its outcome, and a digest of its meaning."""

from abc import ABC, abstractmethod
from hashlib import sha256
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

from kuatia_core.decoding import Reader
from kuatia_core.planning.keys import SEPARATOR, step_key
from kuatia_core.tuples import new

_FINGERPRINT_BYTES = 16


class Action(Protocol):
    """A command, or a part of one."""

    @property
    def command_id(self) -> str: ...


A = TypeVar("A", bound=Action)
_T = TypeVar("_T")


class ByKind(dict[type, _T]):
    """Looks up by the class of an action. A user's subclass of a command counts as that command."""

    def __missing__(self, kind: type) -> _T:
        if kind.__base__ is None:
            raise KeyError(kind)
        return self[kind.__base__]


class Encoding(ABC, Generic[A]):
    """The bytes of one kind of action. They are stored and compared for ever, so they must never change."""

    kind: ClassVar[type]
    tag: ClassVar[bytes]
    """One byte that no other kind has."""

    @abstractmethod
    def encode(self, action: A) -> bytes:
        """Everything but the `command_id`."""

    @abstractmethod
    def decode(self, command_id: str, reader: Reader) -> A: ...

    def meaning(self, content: bytes) -> bytes:
        """What must be equal for two actions under one key to count as copies."""
        return content


_BY_KIND = ByKind[Encoding[Any]]()
_BY_TAG: dict[bytes, Encoding[Any]] = {}


def add_encoding(encoding: Encoding[Any]) -> None:
    if _BY_TAG.setdefault(encoding.tag, encoding) is not encoding:
        raise ValueError(f"the tag {encoding.tag!r} belongs to {_BY_TAG[encoding.tag].kind.__name__}")
    _BY_KIND[encoding.kind] = encoding


class Request(NamedTuple):
    """One action, to be taken once under `key`."""

    key: str
    step: str | None
    action: Action
    content: bytes
    fingerprint: bytes

    @classmethod
    def of(cls, action: Action, step: str | None = None) -> "Request":
        """`step` names a part of a command, which has an outcome of its own."""
        encoding = _BY_KIND[type(action)]
        content = encoding.tag + encoding.encode(action)
        fingerprint = sha256(encoding.meaning(content)).digest()[:_FINGERPRINT_BYTES]
        key = action.command_id if step is None else step_key(action.command_id, step)
        return new(cls, (key, step, action, content, fingerprint))

    @classmethod
    def restore(cls, key: str, content: bytes) -> "Request":
        command_id, separator, step = key.partition(SEPARATOR)
        action = Reader.whole(content, lambda reader: _BY_TAG[reader.take(1)].decode(command_id, reader))
        return cls.of(action, step if separator else None)
