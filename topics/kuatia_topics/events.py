"""The messages of the events topic."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from json.encoder import encode_basestring

from pydantic import BaseModel, ConfigDict, Field

from kuatia_core import AccountId, Delta, EventType, LedgerEvent, PolicyKind
from kuatia_core.moments import to_rfc_3339
from kuatia_core.planning.transfer_events import PLAIN
from kuatia_topics.assets import RegisteredAsset
from kuatia_topics.metadata import WireMetadata, write_metadata
from kuatia_topics.references import AccountName, Time
from kuatia_topics.strict_json import compact
from kuatia_topics.values import U32, U64, U128, Count, Hash, Id, Money, Name, optional

_NO_NAMES: Mapping[AccountId, str] = {}


class EventDelta(BaseModel):
    """An event's net effect on one balance, or on what is held of it."""

    model_config = ConfigDict(frozen=True)

    account: Id
    asset: U32
    amount: Money
    name: AccountName | None = optional("The account's name, if it has one.")


class EventUserData(BaseModel):
    """The three numbers that a transfer's command gave."""

    model_config = ConfigDict(frozen=True)

    d128: U128
    d64: U64
    d32: U32


class EventMessage(BaseModel):
    """One entry of the log: a transfer, an account's version, a change of a hold, an asset or a closing."""

    model_config = ConfigDict(frozen=True)

    seq: Count = Field(description="The event's number in the whole log. It starts at 1 and has no gaps.")
    timestamp: Count = Field(
        description="When it was recorded: Unix milliseconds, by PostgreSQL's clock. It never falls."
    )
    type: EventType | str = Field(
        union_mode="left_to_right",
        description="A later release may add types. Pass over those that you do not know.",
    )
    transfer_id: Hash | None = optional("Of `transfer_committed`: the transfer's id.")
    deltas: tuple[EventDelta, ...] = optional(
        "Of `transfer_committed`: the net change to each account and asset, ascending. It can be zero.", ()
    )
    account: Id | None = optional("Of the account events. Of the hold events, the hold's first payer.")
    version: Count | None = optional("Of the account events: the new version.")
    hold: Name | None = optional("Of the hold events, and of a capture's `transfer_committed`.")
    held_deltas: tuple[EventDelta, ...] = optional(
        "Beside `hold`: what the event adds to what is held. Empty if only the deadline changed.",
        (),
    )
    command_id: Name | None = optional("The command that made it. An expiry has none.")
    name: AccountName | None = optional("The name of `account`, if it has one.")
    policy: PolicyKind | None = optional("Of the account events: the account's policy.")
    effective_at: Time | None = optional("Of `transfer_committed`: when it counts in the books.")
    book: Id | None = optional("Of `transfer_committed`, unless it is the default book.")
    user_data: EventUserData | None = optional("Of `transfer_committed`, unless it is all zero.")
    metadata: WireMetadata | None = optional("Of `transfer_committed`: the user's entries, if there are any.")
    reverses: Hash | None = optional("The transfer that this one reverses.")
    refunds: Hash | None = optional("The transfer that this one refunds.")
    asset: RegisteredAsset | None = optional("Of `asset_created`.")
    before: Time | None = optional("Of `period_closed`: nothing new can take effect earlier.")


def encode_event(event: LedgerEvent, names: Mapping[AccountId, str] = _NO_NAMES) -> bytes:
    """The value of an event's record. `names` has the names of the accounts that the event mentions."""
    # Written by hand, since the relay does this for every transfer. A test holds it to `EventMessage`.
    seq, timestamp, kind, transfer_id, deltas, account, version, hold, held_deltas, _, command_id = event[:11]
    if transfer_id is not None:
        about = f',"transfer_id":"{transfer_id.hex()}","deltas":[{_entries(deltas, names)}]'
    else:
        about = "" if account is None else f',"account":"{account}"'
        about += "" if version is None else f',"version":{version}'
    if hold is not None:
        about += f',"hold":{encode_basestring(hold)},"held_deltas":[{_entries(held_deltas, names)}]'
    if command_id is not None:
        about += f',"command_id":{encode_basestring(command_id)}'
    if transfer_id is not None and event[11:] == PLAIN:
        about += f',"effective_at":"{to_rfc_3339(timestamp)}"'
    elif rest := _the_rest(event, names):
        about += "," + compact(rest)[1:-1]
    return f'{{"seq":{seq},"timestamp":{timestamp},"type":"{kind!s}"{about}}}'.encode()


def _entries(deltas: Sequence[Delta], names: Mapping[AccountId, str]) -> str:
    entries = []
    for owner, asset, net in deltas:
        name = f',"name":"{names[owner]}"' if owner in names else ""
        entries.append(f'{{"account":"{owner}","asset":{asset},"amount":"{net}"{name}}}')
    return ",".join(entries)


def _the_rest(event: LedgerEvent, names: Mapping[AccountId, str]) -> dict[str, object]:
    d128, d64, d32 = event.user_data
    fields = {
        "name": event.name or (event.account is not None and names.get(event.account)),
        "policy": event.policy,
        "effective_at": event.transfer_id and to_rfc_3339(event.effective_at),
        "book": event.book and str(event.book),
        "user_data": any(event.user_data) and {"d128": str(d128), "d64": str(d64), "d32": d32},
        "metadata": write_metadata(event.metadata),
        "reverses": event.reverses and event.reverses.hex(),
        "refunds": event.refunds and event.refunds.hex(),
        "asset": event.asset and asdict(event.asset),
        "before": event.closed_before is not None and to_rfc_3339(event.closed_before),
    }
    return {key: value for key, value in fields.items() if value}


def decode_event(value: bytes) -> EventMessage:
    """The event in a record's value. Raises `ValueError` if it holds none."""
    return EventMessage.model_validate_json(value)
