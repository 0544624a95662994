"""The messages of the commands topic. These models are the contract: the schemas are made from them."""

from typing import Annotated, Literal, Self, TypeAlias

from pydantic import BaseModel, ConfigDict, Field, model_validator

from kuatia_core import PolicyKind, ReverseMode
from kuatia_core.limits import MOVEMENTS_MAX, POSTINGS_MAX, SAGA_STEPS_MAX
from kuatia_topics.metadata import WireMetadata
from kuatia_topics.values import (
    U16,
    U32,
    U64,
    U128,
    Floor,
    Hash,
    Id,
    Money,
    Name,
    PositiveMoney,
    UserFlags,
    refusal,
)

_From: TypeAlias = Annotated[Id, Field(validation_alias="from", serialization_alias="from")]


class _Strict(BaseModel):
    # In Python `from` is spelled `from_account`. The decoder does not take that name from the wire.
    model_config = ConfigDict(extra="forbid", frozen=True, validate_by_name=True, serialize_by_alias=True)


class PayMovement(_Strict):
    """Moves a positive amount between two accounts."""

    kind: Literal["pay"] = "pay"
    from_account: _From
    to: Id
    asset: U32
    amount: PositiveMoney


class DepositMovement(_Strict):
    """Brings a positive amount into the ledger, against an external account."""

    kind: Literal["deposit"] = "deposit"
    to: Id
    asset: U32
    amount: PositiveMoney
    external: Id


class WithdrawMovement(_Strict):
    """Sends a positive amount out of the ledger, to an external account."""

    kind: Literal["withdraw"] = "withdraw"
    from_account: _From
    asset: U32
    amount: PositiveMoney
    external: Id


class RawMovement(_Strict):
    """Moves an amount of any sign."""

    kind: Literal["movement"] = "movement"
    from_account: _From
    to: Id
    asset: U32
    amount: Money


AnyMovement: TypeAlias = Annotated[
    PayMovement | DepositMovement | WithdrawMovement | RawMovement, Field(discriminator="kind")
]


class UserDataFields(_Strict):
    """Three unsigned numbers that the ledger stores and never acts on."""

    d128: U128 | None = None
    d64: U64 | None = None
    d32: U32 | None = None


class AccountFields(_Strict):
    """A new account. `floor` goes with the policy `capped_overdraft`, and with no other."""

    model_config = ConfigDict(
        json_schema_extra={
            "if": {"properties": {"policy": {"const": PolicyKind.CAPPED_OVERDRAFT.value}}},
            "then": {"required": ["floor"], "properties": {"floor": {"not": {"type": "null"}}}},
            "else": {"properties": {"floor": {"type": "null"}}},
        }
    )

    id: Id
    policy: PolicyKind
    floor: Floor | None = None
    flags: UserFlags | None = None
    book: Id | None = None
    user_data: UserDataFields | None = None
    metadata: WireMetadata | None = None

    @model_validator(mode="after")
    def _floor_suits_policy(self) -> Self:
        capped = self.policy is PolicyKind.CAPPED_OVERDRAFT
        if capped and self.floor is None:
            raise refusal("is required with the policy capped_overdraft", "floor")
        if not capped and self.floor is not None:
            raise refusal(f"goes only with the policy capped_overdraft, not with {self.policy}", "floor")
        return self


class BookFields(_Strict):
    """A new book. A restriction that is left out or empty restricts nothing."""

    id: Id
    name: Name
    allowed_assets: Annotated[list[U32], Field(fail_fast=True)] | None = None
    allowed_flags: UserFlags | None = None
    allowed_accounts: Annotated[list[Id], Field(fail_fast=True)] | None = None


class PostingIdFields(_Strict):
    """The transfer that created a posting, and the posting's place in its `creates`."""

    transfer: Hash
    index: U16


class NewPostingFields(_Strict):
    """A posting to create. `payer` is a label."""

    owner: Id
    asset: U32
    value: Money
    payer: Id | None = None


class SnapshotFields(_Strict):
    """The version that an account must still be at."""

    account: Id
    snapshot_id: Hash


class EnvelopeFields(_Strict):
    """Exactly which postings a transfer spends and makes."""

    consumes: list[PostingIdFields] = Field(max_length=POSTINGS_MAX, fail_fast=True)
    creates: list[NewPostingFields] = Field(max_length=POSTINGS_MAX, fail_fast=True)
    account_snapshots: Annotated[list[SnapshotFields], Field(fail_fast=True)] | None = None
    book: Id | None = None
    user_data: UserDataFields | None = None
    metadata: WireMetadata | None = None


class CreateAccountMessage(_Strict):
    """Opens an account."""

    type: Literal["create_account"] = "create_account"
    command_id: Name
    account: AccountFields


class CreateBookMessage(_Strict):
    """Creates a book, which gates the assets and accounts of the transfers that name it."""

    type: Literal["create_book"] = "create_book"
    command_id: Name
    book: BookFields


class CommitMessage(_Strict):
    """Commits one transfer: all of its movements, or none."""

    type: Literal["commit"] = "commit"
    command_id: Name
    movements: list[AnyMovement] = Field(max_length=MOVEMENTS_MAX, fail_fast=True)
    book: Id | None = None
    user_data: UserDataFields | None = None
    metadata: WireMetadata | None = None


class CommitEnvelopeMessage(_Strict):
    """Commits an envelope. Without a `command_id`, the envelope's own ID serves as one."""

    type: Literal["commit_envelope"] = "commit_envelope"
    command_id: Name | None = None
    envelope: EnvelopeFields


class ReverseMessage(_Strict):
    """Undoes a transfer, once. The mode is `exact` unless it is given."""

    type: Literal["reverse"] = "reverse"
    command_id: Name
    transfer_id: Hash
    mode: ReverseMode | None = None


class ConsolidateMessage(_Strict):
    """Merges an account's live postings of one asset. No balance changes."""

    type: Literal["consolidate"] = "consolidate"
    command_id: Name
    account: Id
    asset: U32


class FreezeMessage(_Strict):
    """Keeps an account out of all transfers."""

    type: Literal["freeze"] = "freeze"
    command_id: Name
    account: Id


class UnfreezeMessage(_Strict):
    """Lets a frozen account take part again."""

    type: Literal["unfreeze"] = "unfreeze"
    command_id: Name
    account: Id


class CloseMessage(_Strict):
    """Retires an account that holds no postings."""

    type: Literal["close"] = "close"
    command_id: Name
    account: Id


class SagaMessage(_Strict):
    """Commits each step as a transfer of its own. If one is rejected, the earlier ones are reversed."""

    type: Literal["saga"] = "saga"
    command_id: Name
    steps: list[AnyMovement] = Field(min_length=1, max_length=SAGA_STEPS_MAX, fail_fast=True)


CommandMessage: TypeAlias = (
    CreateAccountMessage
    | CreateBookMessage
    | CommitMessage
    | CommitEnvelopeMessage
    | ReverseMessage
    | ConsolidateMessage
    | FreezeMessage
    | UnfreezeMessage
    | CloseMessage
    | SagaMessage
)
AnyCommand: TypeAlias = Annotated[CommandMessage, Field(discriminator="type")]
