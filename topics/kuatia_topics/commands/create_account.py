"""The `create_account` command."""

from typing import Literal, Self

from pydantic import ConfigDict, Field, model_validator

from kuatia_core import Account, AccountPolicy, AccountRef, CreateAccount, MoneyRange, PolicyKind
from kuatia_core.ids import NO_ID
from kuatia_topics.commands.attachments import UserDataFields, attachments_from_core, attachments_to_core
from kuatia_topics.commands.message import Fields, Message, StrictModel, too_wide
from kuatia_topics.metadata import WireMetadata
from kuatia_topics.references import (
    AccountName,
)
from kuatia_topics.values import Floor, Id, Name, UserFlags, refusal


class AccountFields(StrictModel):
    """A new account, with an `id`, a `name` or both. `floor` goes with `capped_overdraft` alone."""

    model_config = ConfigDict(
        json_schema_extra={
            "anyOf": [
                {"required": [name], "properties": {name: {"not": {"type": "null"}}}}
                for name in ("id", "name")
            ],
            "if": {"properties": {"policy": {"const": PolicyKind.CAPPED_OVERDRAFT.value}}},
            "then": {"required": ["floor"], "properties": {"floor": {"not": {"type": "null"}}}},
            "else": {"properties": {"floor": {"type": "null"}}},
        }
    )

    id: Id | None = Field(
        default=None, description="Leave it out, and the ledger chooses one. The receipt tells which."
    )
    policy: PolicyKind = Field(description="How low the balance may go.")
    floor: Floor | None = Field(default=None, description="The lowest balance allowed, in each asset.")
    flags: UserFlags | None = Field(default=None, description="Your own flags. Only bits 8 to 31 may be set.")
    book: Id | None = Field(default=None, description="Only a label.")
    user_data: UserDataFields | None = None
    metadata: WireMetadata | None = None
    name: AccountName | None = Field(default=None, description="Unique in the ledger, and never changed.")

    @model_validator(mode="after")
    def _fields_agree(self) -> Self:
        if self.id is None and self.name is None:
            raise refusal("is missing: give id, or name", "id")
        capped = self.policy is PolicyKind.CAPPED_OVERDRAFT
        if capped and self.floor is None:
            raise refusal("is required with the policy capped_overdraft", "floor")
        if not capped and self.floor is not None:
            raise refusal(f"goes only with the policy capped_overdraft, not with {self.policy}", "floor")
        return self


class CreateAccountMessage(Message):
    """Opens an account."""

    core_type = CreateAccount

    type: Literal["create_account"] = "create_account"
    command_id: Name
    account: AccountFields

    def to_core(self, money: MoneyRange) -> CreateAccount:
        fields = self.account
        if fields.floor is not None and fields.floor < money.min:
            raise too_wide("account.floor", money)
        book, user_data, metadata = attachments_to_core(fields.book, fields.user_data, fields.metadata)
        policy = AccountPolicy.named(fields.policy, fields.floor)
        account = Account(
            NO_ID if fields.id is None else fields.id,
            policy,
            flags=fields.flags or 0,
            book=book,
            user_data=user_data,
            metadata=metadata,
            name=fields.name,
        )
        return CreateAccount(self.command_id, account)

    @staticmethod
    def from_core(command: CreateAccount) -> Fields:
        account, policy = command.account, command.account.policy
        fields = {
            "id": None if account.id == NO_ID else account.id,
            "name": account.name,
            "policy": policy.kind,
            "floor": policy.floor if policy.kind is PolicyKind.CAPPED_OVERDRAFT else None,
            "flags": int(account.flags) or None,
            **attachments_from_core(account),
        }
        return {"account": fields}

    @staticmethod
    def key_account(command: CreateAccount) -> AccountRef | None:
        return command.account.name if command.account.id == NO_ID else command.account.id
