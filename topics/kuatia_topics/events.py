"""The messages of the events topic."""

from collections.abc import Sequence
from json.encoder import encode_basestring

from pydantic import BaseModel, ConfigDict, Field

from kuatia_core import Delta, EventType, LedgerEvent
from kuatia_topics.values import U32, Count, Hash, Id, Money, Name, optional


class EventDelta(BaseModel):
    """An event's net effect on one balance, or on what is held of it."""

    model_config = ConfigDict(frozen=True)

    account: Id
    asset: U32
    amount: Money


class EventMessage(BaseModel):
    """One entry of the ledger's log: a transfer, a new version of an account, or a change of a hold."""

    model_config = ConfigDict(frozen=True)

    seq: Count = Field(description="Starts at 1 and has no gaps.")
    timestamp: Count = Field(description="Unix milliseconds.")
    type: EventType | str = Field(
        union_mode="left_to_right",
        description="A later release may add types. Pass over those that you do not know.",
    )
    transfer_id: Hash | None = optional("Of `transfer_committed`.")
    deltas: tuple[EventDelta, ...] = optional(
        "Of `transfer_committed`: one for each account and asset, ascending.", ()
    )
    account: Id | None = optional("Of the account events. Of the hold events, the hold's first payer.")
    version: Count | None = optional("Of the account events: the new version.")
    hold: Name | None = optional("Of the hold events, and of a capture's `transfer_committed`.")
    held_deltas: tuple[EventDelta, ...] = optional(
        "Beside `hold`: what the event adds to the amounts that are held. It may be empty.", ()
    )


def encode_event(event: LedgerEvent) -> bytes:
    """The value of an event's record.

    Written by hand, since the relay does this for every transfer. A test holds it to `EventMessage`.
    """
    seq, timestamp, kind, transfer_id, deltas, account, version, hold, held_deltas, _ = event
    if transfer_id is None:
        about = f'"account":"{account}"' + ("" if version is None else f',"version":{version}')
    else:
        about = f'"transfer_id":"{transfer_id.hex()}","deltas":[{_entries(deltas)}]'
    if hold is not None:
        about += f',"hold":{encode_basestring(hold)},"held_deltas":[{_entries(held_deltas)}]'
    return f'{{"seq":{seq},"timestamp":{timestamp},"type":"{kind!s}",{about}}}'.encode()


def _entries(deltas: Sequence[Delta]) -> str:
    return ",".join(
        [f'{{"account":"{owner}","asset":{asset},"amount":"{net}"}}' for owner, asset, net in deltas]
    )


def decode_event(value: bytes) -> EventMessage:
    """The event in a record's value. Raises `ValueError` if it holds none."""
    return EventMessage.model_validate_json(value)
