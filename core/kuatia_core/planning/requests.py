"""A command as the commit path carries it: with the key of its outcome, and a digest of its meaning."""

import json
import struct
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from hashlib import sha256
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

from kuatia_core.canonical import encode_sized
from kuatia_core.decoding import Reader
from kuatia_core.ids import AccountRef, AssetRef
from kuatia_core.planning.keys import SEPARATOR, step_key
from kuatia_core.planning.references import Labels, Relabel
from kuatia_core.tuples import new

_FINGERPRINT_BYTES = 16
_LABELLED, _MARKED = b"@", b"!"  # no kind of action has these tags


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

    def relabel(self, action: A, account: Relabel, asset: Relabel) -> A:
        """A copy, with each place that takes a name or a code passed through these, in a fixed order."""
        return action

    def assets(self, action: A) -> Iterable[AssetRef]:
        """Those that a strict ledger wants registered."""
        mentioned: list[AssetRef] = []

        def note(asset: AssetRef) -> AssetRef:
            mentioned.append(asset)
            return asset

        self.relabel(action, lambda account: account, note)
        return mentioned

    def externals(self, action: A) -> Sequence[AccountRef]:
        """The accounts that a strict ledger wants external. The action's bytes do not tell them."""
        return ()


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
    labels: Labels | None = None
    """Set if the action has names or codes, which the planner must look up."""

    externals: Sequence[AccountRef] = ()
    """Of an action that was restored from its bytes."""

    unquoted: str | None = None
    """A field that its sender wrote as a bare number too large for JavaScript."""

    @classmethod
    def of(cls, action: Action, step: str | None = None) -> "Request":
        """`step` names a part of a command, which has an outcome of its own."""
        encoding = _BY_KIND[type(action)]
        try:
            content = encoding.tag + encoding.encode(action)
            meaning, labels = encoding.meaning(content), None
        except (struct.error, TypeError, AttributeError):  # text, where the bytes have room for a number
            content, meaning, labels = _encode_labelled(encoding, action)
        fingerprint = sha256(meaning).digest()[:_FINGERPRINT_BYTES]
        key = action.command_id if step is None else step_key(action.command_id, step)
        return new(cls, (key, step, action, content, fingerprint, labels, (), None))

    @classmethod
    def restore(cls, key: str, content: bytes) -> "Request":
        command_id, separator, step = key.partition(SEPARATOR)

        def read(reader: Reader) -> "Request":
            tag, externals, unquoted = reader.take(1), (), None
            if tag == _MARKED:
                (externals, unquoted), tag = json.loads(reader.sized()), reader.take(1)
            request = cls.of(_decode(tag, command_id, reader), step if separator else None)
            return request._replace(content=content, externals=externals, unquoted=unquoted)

        return Reader.whole(content, read)

    def marked(self) -> "Request":
        """For a strict ledger's write-ahead record: recovery must refuse what the first try would have."""
        externals = _BY_KIND[type(self.action)].externals(self.action)
        if self.content.startswith(_MARKED) or not (externals or self.unquoted):
            return self
        marks = encode_sized(json.dumps([externals, self.unquoted]).encode())
        return self._replace(content=_MARKED + marks + self.content)


def _encode_labelled(encoding: Encoding[A], action: A) -> tuple[bytes, bytes, Labels]:
    """A table of every reference as it was written, and then the action with their places in that table."""
    places: dict[AccountRef | AssetRef, int] = {}
    labels = Labels([], [])

    def account(ref: AccountRef) -> int:
        if isinstance(ref, str):
            labels.names.append(ref)
        return places.setdefault(ref, len(places))

    def asset(ref: AssetRef) -> int:
        if isinstance(ref, str):
            labels.codes.append(ref)
        return places.setdefault(ref, len(places))

    inner = encoding.tag + encoding.encode(encoding.relabel(action, account, asset))
    written = [ref if isinstance(ref, str) else f"{ref:d}" for ref in places]
    table = _LABELLED + encode_sized(" ".join(written).encode())
    return table + inner, table + encoding.meaning(inner), labels


def _decode(tag: bytes, command_id: str, reader: Reader) -> Any:
    if tag != _LABELLED:
        return _BY_TAG[tag].decode(command_id, reader)
    refs = [int(ref) if ref.removeprefix("-").isdigit() else ref for ref in reader.sized().decode().split()]
    encoding = _BY_TAG[reader.take(1)]
    return encoding.relabel(encoding.decode(command_id, reader), refs.__getitem__, refs.__getitem__)
