"""A statement as the API gives it: plain values, which need no ledger behind them."""

from collections.abc import Mapping
from dataclasses import dataclass

from kuatia_core import AccountId, AssetId, BookId, Cent, EnvelopeId, Metadata, UserData


@dataclass(frozen=True, slots=True)
class FetchedLine:
    """What one transfer added to the balance, and the balance after it. Times are Unix milliseconds.

    It is a `StatementLine` with the fields of its `event` in place, since the API leaves out the deltas.
    """

    effective_at: int
    command_id: str | None
    transfer_id: EnvelopeId
    counterparties: tuple[AccountId, ...]
    """The accounts whose balance in this asset moved the other way."""
    counterparty_names: Mapping[AccountId, str]
    """Of those that have one."""
    amount: Cent
    balance: Cent
    seq: int
    timestamp: int
    book: BookId
    user_data: UserData
    metadata: Metadata
    reverses: EnvelopeId | None
    refunds: EnvelopeId | None
    hold: str | None


@dataclass(frozen=True, slots=True)
class FetchedStatement:
    """A balance from `since` up to but not including `until`, as it was known at the event `known_at`."""

    account: AccountId
    name: str | None
    asset: AssetId
    since: int | None
    until: int | None
    known_at: int
    opening: Cent
    closing: Cent
    lines: tuple[FetchedLine, ...]
