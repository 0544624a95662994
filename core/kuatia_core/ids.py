"""Identifiers. They are plain values, so they cost nothing to make, compare or hash."""

from contextlib import suppress
from typing import Any, Final, NamedTuple, TypeAlias

AccountId: TypeAlias = int
"""An account's id: signed, 64 bits."""
BookId: TypeAlias = int
"""A book's id: signed, 64 bits."""
ReservationId: TypeAlias = int
"""Names one attempt to commit a batch: signed, 64 bits."""
AssetId: TypeAlias = int
"""An asset's number, which is yours to assign: unsigned, 32 bits."""
AccountRef: TypeAlias = int | str
"""An account's id, or its name."""

AssetRef: TypeAlias = int | str
"""An asset's id, or its code."""

RefField: TypeAlias = int | Any
"""A field that takes a name or a code too. What the ledger plans with, or gives back, has the id there."""

EnvelopeId: TypeAlias = bytes
"""A transfer's id: the 32 bytes of the double SHA-256 of its envelope's canonical bytes."""
Holding: TypeAlias = tuple[AccountId, AssetId]
"""What a balance is kept for."""

DEFAULT_BOOK: Final[BookId] = 0
"""The book of a transfer that names none. It restricts nothing unless you create it."""

NO_ID: Final[AccountId] = 1 << 63
"""The id of a new account that has a name, until the ledger chooses one. No account can have it."""


class PostingId(NamedTuple):
    """The transfer that created a posting, and the posting's place in its `creates`."""

    transfer: EnvelopeId
    index: int  # type: ignore[assignment]  # hides tuple.index, which nothing needs

    def __str__(self) -> str:
        return f"{self.transfer.hex()}:{self.index}"


class AccountSnapshotId(NamedTuple):
    """One version of an account, named by its hash."""

    account: AccountId
    snapshot_id: bytes


def as_hash(transfer_id: Any) -> EnvelopeId:
    """Receipts on the wire have it in hex. What is malformed is left as it is, for a check to name."""
    if isinstance(transfer_id, str):
        with suppress(ValueError):
            return bytes.fromhex(transfer_id)
    unchanged: EnvelopeId = transfer_id
    return unchanged
