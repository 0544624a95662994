"""What comes of a command."""

from typing import NamedTuple

from kuatia_core.assets import Asset
from kuatia_core.errors import Rejection
from kuatia_core.ids import AccountId, EnvelopeId
from kuatia_core.money import Cent


class Outcome(NamedTuple):
    """What came of a command. It is committed unless it has an `error`."""

    command_id: str
    transfer_id: EnvelopeId | None = None
    error: Rejection | None = None
    duplicate: bool = False
    transfer_ids: tuple[EnvelopeId, ...] | None = None
    """Of a saga: its transfers, or after `compensation_failed` those that still stand."""
    amount: Cent | None = None
    """What a capture, a refund or a sweep moved, if that was of one asset."""

    account: AccountId | None = None
    """The id of a new account that has a `name`."""

    name: str | None = None
    asset: Asset | None = None
    """The asset that was registered, or asked about."""
