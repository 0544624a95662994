"""The messages of the events topic."""

from pydantic import BaseModel, ConfigDict, Field

from kuatia_core import EventType, LedgerEvent
from kuatia_topics.values import U32, Count, Hash, Id, Money, optional


class EventDelta(BaseModel):
    """A transfer's net effect on one balance."""

    model_config = ConfigDict(frozen=True)

    account: Id
    asset: U32
    amount: Money


class EventMessage(BaseModel):
    """One entry of the ledger's log: a committed transfer, or a new version of an account."""

    model_config = ConfigDict(frozen=True)

    seq: Count = Field(description="Starts at 1 and has no gaps.")
    timestamp: Count = Field(description="Unix milliseconds.")
    type: EventType
    transfer_id: Hash | None = optional("Of `transfer_committed`.")
    deltas: tuple[EventDelta, ...] = optional(
        "Of `transfer_committed`: one for each account and asset, ascending.", ()
    )
    account: Id | None = optional("Of the account events.")
    version: Count | None = optional("Of the account events: the new version.")


def encode_event(event: LedgerEvent) -> bytes:
    """The value of an event's record.

    Written by hand, since the relay does this for every transfer. A test holds it to `EventMessage`.
    """
    seq, timestamp, kind, transfer_id, deltas, account, version = event
    if transfer_id is None:
        about = f'"account":"{account}"' + ("" if version is None else f',"version":{version}')
    else:
        entries = [
            f'{{"account":"{owner}","asset":{asset},"amount":"{net}"}}' for owner, asset, net in deltas
        ]
        about = f'"transfer_id":"{transfer_id.hex()}","deltas":[{",".join(entries)}]'
    return f'{{"seq":{seq},"timestamp":{timestamp},"type":"{kind!s}",{about}}}'.encode()


def decode_event(value: bytes) -> EventMessage:
    """The event in a record's value. Raises `ValueError` if it holds none."""
    return EventMessage.model_validate_json(value)
