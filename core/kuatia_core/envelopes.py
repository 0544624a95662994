"""An envelope says exactly which postings a transfer spends and makes."""

from collections.abc import Iterable
from typing import NamedTuple, Self

from kuatia_core import canonical
from kuatia_core.attachments import NO_METADATA, NO_USER_DATA, Attachments, Metadata, UserData
from kuatia_core.ids import DEFAULT_BOOK, AccountSnapshotId, BookId, EnvelopeId, PostingId
from kuatia_core.postings import NewPosting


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
        return canonical.double_sha256(self.canonical_bytes())

    def canonical_bytes(self) -> bytes:
        return canonical.encode_envelope(self)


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
