"""A checkpoint: the size and root of a ledger's tree, signed, in the format of c2sp.org/tlog-checkpoint."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Final, Self
from uuid import UUID

from kuatia_stream.proofs.merkle import HASH_BYTES
from kuatia_stream.proofs.notes import Note, SigningKey, Unproven, VerifierKey, from_base64, to_base64

_SIZE: Final = re.compile(r"0|[1-9][0-9]{0,17}")


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """What a ledger's history was when it had `size` leaves. `str()` gives the signed note."""

    origin: str
    size: int
    root: bytes
    note: Note

    @classmethod
    def parse(cls, text: str) -> Self:
        """Raises `ValueError`. It does not check the signature: `verify` does."""
        note = Note.parse(text)
        lines = note.text.split("\n")[:-1]
        if len(lines) < 3 or not all(lines) or not _SIZE.fullmatch(lines[1]):
            raise ValueError("it does not begin with three lines: an origin, a size and a root hash")
        if len(root := from_base64(lines[2], "its root hash")) != HASH_BYTES:
            raise ValueError(f"its root hash does not have {HASH_BYTES} bytes")
        return cls(lines[0], int(lines[1]), root, note)

    @classmethod
    def sign(cls, origin: str, size: int, root: bytes, key: SigningKey) -> Self:
        return cls(origin, size, root, key.sign(f"{origin}\n{size}\n{to_base64(root)}\n"))

    def __str__(self) -> str:
        return str(self.note)

    def verify(self, keys: Iterable[VerifierKey]) -> VerifierKey:
        """The one of `keys` that signed it. Raises `Unproven`."""
        for key in keys:
            if self.note.is_signed_by(key):
                return key
        signers = ", ".join(f"{name}+{signature[:4].hex()}" for name, signature in self.note.signatures)
        raise Unproven(
            f"the checkpoint has no valid signature of the given key: it has been changed, or another key "
            f"signed it. It claims to be signed by {signers}"
        )

    def is_of(self, ledger_id: UUID) -> bool:
        """In any of that ledger's series."""
        return f"{self.origin}/".startswith(f"{origin_of(ledger_id)}/")


def origin_of(ledger_id: UUID, series: str | None = None) -> str:
    """The checkpoints of one origin all extend one another. Only a restore calls for a second series."""
    return f"kuatia-stream/{ledger_id}" + (f"/{series}" if series else "")
