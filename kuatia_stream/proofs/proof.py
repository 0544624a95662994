"""The two kinds of proof, as files. Checking one needs no server."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

from kuatia_stream.proofs import merkle
from kuatia_stream.proofs.checkpoints import Checkpoint
from kuatia_stream.proofs.notes import Unproven, VerifierKey, from_base64, to_base64


@dataclass(frozen=True, slots=True)
class Proof:
    """That `leaf` stands at `index` in the tree which `checkpoint` signs. `path` runs from the leaf up."""

    checkpoint: Checkpoint
    index: int
    leaf: bytes
    path: tuple[bytes, ...]

    @classmethod
    def from_json(cls, fields: Any) -> Self:
        """Raises `ValueError` if this is no proof at all, and `Unproven` if its checkpoint is garbled."""
        index, leaf = _field(fields, "index", int), from_base64(_field(fields, "leaf", str), "`leaf`")
        path = _path_of(fields)
        return cls(_checkpoint_of(fields), index, leaf, path)

    def to_json(self) -> dict[str, Any]:
        return {
            "checkpoint": str(self.checkpoint),
            "index": self.index,
            "leaf": to_base64(self.leaf),
            "path": [*map(to_base64, self.path)],
        }

    def verify(self, keys: Iterable[VerifierKey]) -> dict[str, Any]:
        """The leaf's fields, if one of `keys` vouches for them. Raises `Unproven`."""
        checkpoint = self.checkpoint
        checkpoint.verify(keys)
        if not merkle.is_included(self.leaf, self.index, self.path, checkpoint.size, checkpoint.root):
            raise Unproven(
                "the leaf, its index and its path do not lead to the root that the checkpoint signs"
            )
        fields: dict[str, Any] = json.loads(self.leaf)
        return fields


@dataclass(frozen=True, slots=True)
class ConsistencyProof:
    """That the tree which `checkpoint` signs begins with the tree of `old_size` leaves."""

    checkpoint: Checkpoint
    old_size: int
    path: tuple[bytes, ...]

    @classmethod
    def from_json(cls, fields: Any) -> Self:
        """Raises like `Proof.from_json`."""
        old_size, path = _field(fields, "old_size", int), _path_of(fields)
        return cls(_checkpoint_of(fields), old_size, path)

    def to_json(self) -> dict[str, Any]:
        path = [*map(to_base64, self.path)]
        return {"checkpoint": str(self.checkpoint), "old_size": self.old_size, "path": path}

    def verify(self, old: Checkpoint, keys: Iterable[VerifierKey]) -> None:
        """Raises `Unproven` unless `keys` signed both checkpoints, and the newer extends `old`."""
        new, keys = self.checkpoint, [*keys]
        old.verify(keys)
        new.verify(keys)
        if old.size != self.old_size:
            raise Unproven(
                f"the proof starts from {self.old_size} leaves, and the old checkpoint has {old.size}"
            )
        if not self.leads_from(old):
            raise Unproven("the path does not lead from the old checkpoint's root to the new one's")

    def leads_from(self, old: Checkpoint) -> bool:
        """It looks at the hashes only, and at no signature."""
        return merkle.is_consistent(old.size, old.root, self.path, self.checkpoint.size, self.checkpoint.root)


def _field(fields: Any, name: str, kind: type) -> Any:
    if not isinstance(fields, dict):
        raise ValueError("it is not a JSON object")
    if type(value := fields.get(name)) is not kind:
        wanted = {int: "a whole number", str: "text", list: "a list"}[kind]
        raise ValueError(f"`{name}` must be {wanted}" if name in fields else f"it has no `{name}`")
    return value


def _path_of(fields: Any) -> tuple[bytes, ...]:
    hashes = _field(fields, "path", list)
    if not all(isinstance(each, str) for each in hashes):
        raise ValueError("`path` must be a list of text")
    return tuple(from_base64(each, "a hash of `path`") for each in hashes)


def _checkpoint_of(fields: Any) -> Checkpoint:
    text = _field(fields, "checkpoint", str)
    try:
        return Checkpoint.parse(text)
    except ValueError as flaw:
        raise Unproven(f"its checkpoint is not a signed checkpoint: {flaw}") from None
