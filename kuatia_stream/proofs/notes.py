"""Ed25519 keys and signed notes, in the format of c2sp.org/signed-note."""

import os
import re
from base64 import b64decode, b64encode
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path
from typing import Final, Self

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey, Ed25519PublicKey

from kuatia_core import LedgerError

_ED25519: Final = b"\x01"
_KEY_BYTES: Final = 32
_KEY_ID_BYTES: Final = 4
_PRIVATE: Final = "PRIVATE+KEY+"
_KEY_FILE_BYTES_MAX: Final = 4096
_NAME: Final = r"[^\s+\x00-\x1f\ud800-\udfff]+"
_KEY: Final = re.compile(rf"({_NAME})\+([0-9a-f]{{8}})\+([A-Za-z0-9+/]{{44}})")
_SIGNATURE_LINE: Final = re.compile(rf"\u2014 ({_NAME}) (\S+)")
_FORBIDDEN: Final = re.compile(r"[\x00-\x09\x0b-\x1f\ud800-\udfff]")


class Unproven(LedgerError):
    """A signature or a proof does not hold."""


@dataclass(frozen=True, slots=True)
class Note:
    """A text, and the signature lines below it. Trust the text only once `is_signed_by` says so."""

    text: str
    signatures: tuple[tuple[str, bytes], ...]
    """Each key's name, and its id followed by its signature."""

    @classmethod
    def parse(cls, note: str) -> Self:
        """Raises `ValueError`."""
        text, blank_line, lines = note.rpartition("\n\n")
        if _FORBIDDEN.search(note):
            raise ValueError("it holds a control character")
        if not blank_line or not lines.endswith("\n"):
            raise ValueError("it does not end with an empty line and then signatures, each on a whole line")
        signatures = []
        for line in lines[:-1].split("\n"):
            if not (found := _SIGNATURE_LINE.fullmatch(line)):
                raise ValueError("a line after the empty one is not a signature")
            signatures.append((found[1], from_base64(found[2], "a signature")))
        return cls(text + "\n", tuple(signatures))

    def __str__(self) -> str:
        lines = [f"\u2014 {name} {to_base64(signature)}\n" for name, signature in self.signatures]
        return "".join([self.text, "\n", *lines])

    def is_signed_by(self, key: "VerifierKey") -> bool:
        """Signatures of other keys are passed over."""
        own = [
            signature[_KEY_ID_BYTES:]
            for name, signature in self.signatures
            if name == key.name and signature.startswith(key.id)
        ]
        try:
            for signature in own:
                Ed25519PublicKey.from_public_bytes(key.public).verify(signature, self.text.encode())
        except InvalidSignature:
            return False
        return bool(own)


@dataclass(frozen=True, slots=True)
class VerifierKey:
    """The public half of a key. As text it is `name+id+key`."""

    name: str
    public: bytes

    @classmethod
    def parse(cls, text: str) -> Self:
        """Raises `ValueError`, which never repeats the text: it may be a private key."""
        if text.strip().startswith(_PRIVATE):
            raise ValueError("this is a private key, which must stay secret: give the verifier key")
        name, key_id, public = _parts_of(text, "a verifier key, as `keygen` prints it")
        if (key := cls(name, public)).id != key_id:
            raise ValueError("the verifier key is damaged: its id is not that of its name and key")
        return key

    @property
    def id(self) -> bytes:
        return sha256(self.name.encode() + b"\n" + _ED25519 + self.public).digest()[:_KEY_ID_BYTES]

    def __str__(self) -> str:
        return f"{self.name}+{self.id.hex()}+{to_base64(_ED25519 + self.public)}"


class SigningKey:
    """A private key. It has no text form, so that it cannot slip into a log."""

    def __init__(self, name: str, private: Ed25519PrivateKey) -> None:
        if not re.fullmatch(_NAME, name) or len(name) > 255:
            raise ValueError("a key's name has 1 to 255 characters, and no space or plus sign")
        self._private = private
        self.verifier = VerifierKey(name, private.public_key().public_bytes_raw())

    @classmethod
    def generate(cls, name: str) -> Self:
        return cls(name, Ed25519PrivateKey.generate())

    @classmethod
    def load(cls, file: Path) -> Self:
        """Raises `OSError` and `ValueError`."""
        with file.open("rb") as stream:
            text = stream.read(_KEY_FILE_BYTES_MAX).decode("utf-8-sig", errors="replace").strip()
        wanted = f"a private key in {file}, as `keygen` writes it"
        name, key_id, seed = _parts_of(text[len(_PRIVATE) :] if text.startswith(_PRIVATE) else "", wanted)
        if (key := cls(name, Ed25519PrivateKey.from_private_bytes(seed))).verifier.id != key_id:
            raise ValueError(f"the private key in {file} is damaged: its id is not that of its name and key")
        return key

    def save(self, file: Path) -> None:
        """To a new file that only its owner can read. Raises `FileExistsError`, for a dangling link too."""
        name, key_id = self.verifier.name, self.verifier.id.hex()
        line = f"{_PRIVATE}{name}+{key_id}+{to_base64(_ED25519 + self._private.private_bytes_raw())}\n"
        descriptor = os.open(file, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        try:
            with os.fdopen(descriptor, "wb") as stream:
                stream.write(line.encode())
                stream.flush()
                os.fsync(descriptor)
        except OSError:
            file.unlink()
            raise

    def sign(self, text: str) -> Note:
        return Note(text, ((self.verifier.name, self.verifier.id + self._private.sign(text.encode())),))


def to_base64(data: bytes) -> str:
    return b64encode(data).decode()


def from_base64(text: str, what: str) -> bytes:
    """Only the one spelling that `to_base64` gives, so that no changed character goes unnoticed."""
    try:
        if to_base64(data := b64decode(text, validate=True)) == text:
            return data
    except ValueError:
        pass
    raise ValueError(f"{what} is not base64")


def _parts_of(text: str, wanted: str) -> tuple[str, bytes, bytes]:
    found = _KEY.fullmatch(text.strip())
    if not found or not (key := b64decode(found[3])).startswith(_ED25519):
        raise ValueError(f"expected {wanted}")
    return found[1], bytes.fromhex(found[2]), key[-_KEY_BYTES:]
