"""The parts of the bytes that are hashed. They are a stored format: read docs/storage.md first."""

from collections.abc import Sequence
from hashlib import sha256
from struct import Struct
from typing import Final

from kuatia_core.attachments import Metadata, UserData

VERSION: Final = b"\x02"
POLICY_TAGS: Final = ("no_overdraft", "capped_overdraft", "uncapped_overdraft", "system", "external")

U32: Final = Struct(">I")
I64: Final = Struct(">q")
POSTING_ID: Final = Struct(">32sH")
HOLDING: Final = Struct(">qI")
MOVEMENT: Final = Struct(">qqI16s")
SNAPSHOT: Final = Struct(">q32s")
ACCOUNT_HEAD: Final = Struct(">qQB")
TAIL_HEAD: Final = Struct(">q16sQII")


def double_sha256(data: bytes) -> bytes:
    """The SHA-256 of the SHA-256 of `data`, as 32 bytes."""
    return sha256(sha256(data).digest()).digest()


def encode_tail(book: int, user_data: UserData, metadata: Metadata) -> bytes:
    d128, d64, d32 = user_data
    head = TAIL_HEAD.pack(book, d128.to_bytes(16), d64, d32, len(metadata))
    if not metadata:
        return head
    parts = [head]
    # Code point order is UTF-8 byte order.
    for key in sorted(metadata):
        name, value = key.encode(), metadata[key]
        if isinstance(value, str):
            value = value.encode()
        parts += (U32.pack(len(name)), name, U32.pack(len(value)), value)
    return b"".join(parts)


def encode_sized(data: bytes) -> bytes:
    return U32.pack(len(data)) + data


def encode_optional(number: int | None) -> bytes:
    """Any integer of up to 128 bits, or none."""
    return b"\x00" if number is None else b"\x01" + number.to_bytes(16, signed=True)


def encode_amounts(amounts: Sequence[int] | None) -> bytes:
    if amounts is None:
        return b"\x00"
    return b"\x01" + U32.pack(len(amounts)) + b"".join([each.to_bytes(16, signed=True) for each in amounts])
