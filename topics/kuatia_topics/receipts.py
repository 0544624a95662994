"""The messages of the receipts topic."""

from dataclasses import asdict
from json.encoder import encode_basestring
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from kuatia_core import Outcome, Rejection
from kuatia_topics.assets import RegisteredAsset
from kuatia_topics.references import AccountName
from kuatia_topics.strict_json import compact
from kuatia_topics.values import Count, Hash, Id, Name, Sum, optional


class ReceiptError(BaseModel):
    """Why a command was rejected. Each code adds detail fields of its own."""

    model_config = ConfigDict(extra="allow", frozen=True)

    code: str = Field(description="Names the rule that was broken. Programs should act on this.")
    message: str = Field(description="The cause, for people. Its wording may change between releases.")

    def to_rejection(self) -> Rejection:
        """The typed error, with the detail fields as attributes. `KeyError` for a later release's code."""
        return Rejection.from_json(self.model_dump())


class ReceiptMessage(BaseModel):
    """The answer to one record of the commands topic."""

    model_config = ConfigDict(frozen=True)

    command_id: Name
    status: Literal["committed", "rejected"]
    transfer_id: Hash | None = optional("The transfer that the command made, if it made one.")
    transfer_ids: tuple[Hash, ...] | None = optional(
        "A saga's transfers; after `compensation_failed`, those that still stand."
    )
    amount: Sum | None = optional("What a capture, a refund or a sweep moved, if that was of one asset.")
    duplicate: bool = Field(description="Whether the outcome was settled before this record was read.")
    error: ReceiptError | None = optional("Present if the command was rejected.")
    partition: Count = Field(description="The partition of the record that this receipt answers.")
    offset: Count = Field(description="The offset of the record that this receipt answers.")
    account: Id | None = optional("The id of a new account that has a name.")
    name: AccountName | None = optional("The name of that account.")
    asset: RegisteredAsset | None = optional("The asset of a `create_asset` or a `describe_asset`.")


def encode_receipt(outcome: Outcome, partition: int, offset: int) -> bytes:
    """The receipt for the record at `partition` and `offset`."""
    # Written by hand, since a worker does this for every command. A test holds it to `ReceiptMessage`.
    command_id, transfer_id, error, duplicate, transfer_ids, amount, account, name, asset = outcome
    made = "" if transfer_id is None else f',"transfer_id":"{transfer_id.hex()}"'
    if transfer_ids is not None:
        made += f',"transfer_ids":{compact([*map(bytes.hex, transfer_ids)])}'
    if amount is not None:
        made += f',"amount":"{amount}"'
    status, why = ("committed", "") if error is None else ("rejected", f',"error":{compact(error.to_json())}')
    about = "" if name is None else f',"account":"{account}","name":"{name}"'
    if asset is not None:
        about += f',"asset":{compact(asdict(asset))}'
    return (
        f'{{"command_id":{encode_basestring(command_id)},"status":"{status}"{made}'
        f',"duplicate":{"true" if duplicate else "false"}{why}'
        f',"partition":{partition},"offset":{offset}{about}}}'
    ).encode(errors="backslashreplace")


def decode_receipt(value: bytes) -> ReceiptMessage:
    """The receipt in a record's value. Raises `ValueError` if it holds none."""
    return ReceiptMessage.model_validate_json(value)
