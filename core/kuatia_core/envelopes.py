"""An envelope says exactly which postings a transfer spends and makes."""

from collections.abc import Iterable
from struct import Struct
from typing import NamedTuple, Self

from kuatia_core.attachments import NO_METADATA, NO_USER_DATA, Attachments, Metadata, UserData
from kuatia_core.canonical import POSTING_ID, SNAPSHOT, U32, VERSION, double_sha256, encode_tail
from kuatia_core.ids import DEFAULT_BOOK, AccountSnapshotId, BookId, EnvelopeId, PostingId
from kuatia_core.postings import NewPosting

_count, _posting_id, _snapshot = U32.pack, POSTING_ID.pack, SNAPSHOT.pack
_own_posting, _paid_posting = Struct(">qI16sB").pack, Struct(">qI16sBq").pack


class Envelope(NamedTuple):
    """A transfer with nothing left to decide. Its hash is its identity."""

    consumes: tuple[PostingId, ...] = ()
    creates: tuple[NewPosting, ...] = ()
    account_snapshots: tuple[AccountSnapshotId, ...] = ()
    book: BookId = DEFAULT_BOOK
    user_data: UserData = NO_USER_DATA
    metadata: Metadata = NO_METADATA

    @property
    def id(self) -> EnvelopeId:
        return double_sha256(self.canonical_bytes())

    def canonical_bytes(self) -> bytes:
        consumes, creates, snapshots, book, user_data, metadata = self
        parts = [VERSION, _count(len(consumes))]
        for transfer, index in consumes:
            parts.append(_posting_id(transfer, index))
        parts.append(_count(len(creates)))
        for owner, asset, value, payer in creates:
            if payer is None:
                parts.append(_own_posting(owner, asset, value.to_bytes(16, signed=True), 0))
            else:
                parts.append(_paid_posting(owner, asset, value.to_bytes(16, signed=True), 1, payer))
        parts.append(_count(len(snapshots)))
        for account, digest in snapshots:
            parts.append(_snapshot(account, digest))
        parts.append(encode_tail(book, user_data, metadata))
        return b"".join(parts)


class EnvelopeBuilder(Attachments):
    """Builds an `Envelope` a part at a time. Each call adds to what is there."""

    def __init__(self) -> None:
        super().__init__()
        self._consumes: list[PostingId] = []
        self._creates: list[NewPosting] = []
        self._snapshots: list[AccountSnapshotId] = []

    def consumes(self, postings: Iterable[PostingId]) -> Self:
        self._consumes += postings
        return self

    def creates(self, postings: Iterable[NewPosting]) -> Self:
        self._creates += postings
        return self

    def account_snapshots(self, snapshots: Iterable[AccountSnapshotId]) -> Self:
        self._snapshots += snapshots
        return self

    def build(self) -> Envelope:
        return Envelope(
            tuple(self._consumes), tuple(self._creates), tuple(self._snapshots), *self._attached()
        )
