"""The book, user data and metadata that transfers, envelopes and accounts all carry."""

from typing import cast

from kuatia_core import DEFAULT_BOOK, Account, BookId, Envelope, Metadata, Sweep, Transfer, UserData
from kuatia_core.attachments import NO_METADATA, NO_USER_DATA
from kuatia_topics.commands.message import Fields, StrictModel
from kuatia_topics.metadata import WireMetadata
from kuatia_topics.values import U32, U64, U128


class UserDataFields(StrictModel):
    """Three unsigned numbers that the ledger stores and never acts on."""

    d128: U128 | None = None
    d64: U64 | None = None
    d32: U32 | None = None


def attachments_to_core(
    book: BookId | None, data: UserDataFields | None, metadata: WireMetadata | None
) -> tuple[BookId, UserData, Metadata]:
    return (
        book or DEFAULT_BOOK,
        NO_USER_DATA if data is None else UserData(data.d128 or 0, data.d64 or 0, data.d32 or 0),
        cast("Metadata", metadata or NO_METADATA),
    )


def attachments_from_core(holder: Transfer | Envelope | Account | Sweep) -> Fields:
    fields: Fields = {}
    if holder.book:
        fields["book"] = holder.book
    if any(holder.user_data):
        fields["user_data"] = holder.user_data._asdict()
    if holder.metadata:
        fields["metadata"] = holder.metadata
    return fields


def metadata_to_core(metadata: WireMetadata | None) -> Metadata:
    return attachments_to_core(None, None, metadata)[2]
