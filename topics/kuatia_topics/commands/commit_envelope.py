"""The `commit_envelope` command."""

from typing import Annotated, Literal

from pydantic import Field

from kuatia_core import (
    AccountId,
    AccountSnapshotId,
    CommitEnvelope,
    Envelope,
    MoneyRange,
    NewPosting,
    PostingId,
)
from kuatia_core.limits import POSTINGS_MAX
from kuatia_topics.commands.attachments import UserDataFields, attachments_from_core, attachments_to_core
from kuatia_topics.commands.message import Fields, Message, StrictModel, too_wide
from kuatia_topics.metadata import WireMetadata
from kuatia_topics.values import U16, U32, Hash, Id, Money, Name


class PostingIdFields(StrictModel):
    """The transfer that created a posting, and the posting's place in its `creates`."""

    transfer: Hash
    index: U16


class NewPostingFields(StrictModel):
    """A posting to create. `payer` is a label."""

    owner: Id
    asset: U32
    value: Money
    payer: Id | None = None


class SnapshotFields(StrictModel):
    """The version that an account must still be at."""

    account: Id
    snapshot_id: Hash


class EnvelopeFields(StrictModel):
    """Exactly which postings a transfer spends and makes."""

    consumes: list[PostingIdFields] = Field(
        max_length=POSTINGS_MAX, fail_fast=True, description="The postings to spend."
    )
    creates: list[NewPostingFields] = Field(
        max_length=POSTINGS_MAX, fail_fast=True, description="The postings to make."
    )
    account_snapshots: Annotated[list[SnapshotFields], Field(fail_fast=True)] | None = Field(
        default=None, description="If you give none, the ledger pins the current versions."
    )
    book: Id | None = None
    user_data: UserDataFields | None = None
    metadata: WireMetadata | None = None


class CommitEnvelopeMessage(Message):
    """Commits an envelope. Without a `command_id`, the envelope's own ID serves as one."""

    core_type = CommitEnvelope

    type: Literal["commit_envelope"] = "commit_envelope"
    command_id: Name | None = None
    envelope: EnvelopeFields

    def to_core(self, money: MoneyRange) -> CommitEnvelope:
        fields = self.envelope
        for index, posting in enumerate(fields.creates):
            if not money.min <= posting.value <= money.max:
                raise too_wide(f"envelope.creates[{index}].value", money)
        envelope = Envelope(
            tuple(PostingId(bytes.fromhex(spent.transfer), spent.index) for spent in fields.consumes),
            tuple(NewPosting(new.owner, new.asset, new.value, new.payer) for new in fields.creates),
            tuple(
                AccountSnapshotId(pin.account, bytes.fromhex(pin.snapshot_id))
                for pin in fields.account_snapshots or ()
            ),
            *attachments_to_core(fields.book, fields.user_data, fields.metadata),
        )
        return CommitEnvelope(self.command_id or envelope.id.hex(), envelope)

    @staticmethod
    def from_core(command: CommitEnvelope) -> Fields:
        envelope = command.envelope
        pins = [{"account": account, "snapshot_id": pin.hex()} for account, pin in envelope.account_snapshots]
        fields = {
            "consumes": [
                {"transfer": transfer.hex(), "index": index} for transfer, index in envelope.consumes
            ],
            "creates": [posting._asdict() for posting in envelope.creates],
            "account_snapshots": pins or None,
            **attachments_from_core(envelope),
        }
        return {"envelope": fields}

    @staticmethod
    def key_account(command: CommitEnvelope) -> AccountId | None:
        creates = command.envelope.creates
        payers = (posting.payer for posting in creates if posting.payer is not None)
        return next(payers, creates[0].owner if creates else None)
