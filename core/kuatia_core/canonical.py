"""The bytes that are hashed. They are a stored format: see docs/storage.md before changing one."""

from __future__ import annotations

from hashlib import sha256
from struct import Struct
from typing import TYPE_CHECKING, Final

if TYPE_CHECKING:
    from kuatia_core.accounts import Account
    from kuatia_core.attachments import Metadata, UserData
    from kuatia_core.envelopes import Envelope

VERSION: Final = b"\x02"
POLICY_TAGS: Final = ("no_overdraft", "capped_overdraft", "uncapped_overdraft", "system", "external")

U32: Final = Struct(">I")
I64: Final = Struct(">q")
POSTING_ID: Final = Struct(">32sH")
HOLDING: Final = Struct(">qI")
SNAPSHOT: Final = Struct(">q32s")
ACCOUNT_HEAD: Final = Struct(">qQB")
TAIL_HEAD: Final = Struct(">q16sQII")
_PAYER = Struct(">Bq")


def double_sha256(data: bytes) -> bytes:
    return sha256(sha256(data).digest()).digest()


def encode_envelope(envelope: Envelope) -> bytes:
    consumes, creates, snapshots, book, user_data, metadata = envelope
    parts = [VERSION, U32.pack(len(consumes))]
    for posting_id in consumes:
        parts.append(POSTING_ID.pack(*posting_id))
    parts.append(U32.pack(len(creates)))
    for owner, asset, value, payer in creates:
        parts += (
            HOLDING.pack(owner, asset),
            value.to_bytes(16, signed=True),
            b"\x00" if payer is None else _PAYER.pack(1, payer),
        )
    parts.append(U32.pack(len(snapshots)))
    for snapshot in snapshots:
        parts.append(SNAPSHOT.pack(*snapshot))
    parts.append(encode_tail(book, user_data, metadata))
    return b"".join(parts)


def encode_account(account: Account) -> bytes:
    policy = account.policy
    head = ACCOUNT_HEAD.pack(account.id, account.version, POLICY_TAGS.index(policy.kind))
    floor = (policy.floor or 0).to_bytes(16, signed=True) if policy.kind == "capped_overdraft" else b""
    tail = encode_tail(account.book, account.user_data, account.metadata)
    return b"".join((VERSION, head, floor, U32.pack(account.flags), tail))


def encode_tail(book: int, user_data: UserData, metadata: Metadata) -> bytes:
    d128, d64, d32 = user_data
    parts = [TAIL_HEAD.pack(book, d128.to_bytes(16), d64, d32, len(metadata))]
    # Code point order is UTF-8 byte order.
    for key in sorted(metadata):
        name, value = key.encode(), metadata[key]
        parts += (U32.pack(len(name)), name, U32.pack(len(value)), value)
    return b"".join(parts)


def encode_sized(data: bytes) -> bytes:
    return U32.pack(len(data)) + data
