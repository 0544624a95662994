"""Postings hold all value. A transfer spends whole postings and makes new ones."""

from enum import Enum, StrEnum
from typing import Final, NamedTuple

from kuatia_core.ids import AccountId, AssetId, PostingId, ReservationId
from kuatia_core.money import Cent


class PostingStatus(StrEnum):
    """Where a posting is in its life. It counts toward a balance until it is `INACTIVE`."""

    ACTIVE = "active"
    PENDING_INACTIVE = "pending_inactive"
    INACTIVE = "inactive"


# For the hot path: reading an enum's member costs several times as much as reading a module's name.
ACTIVE: Final = PostingStatus.ACTIVE
PENDING_INACTIVE: Final = PostingStatus.PENDING_INACTIVE
INACTIVE: Final = PostingStatus.INACTIVE


class NewPosting(NamedTuple):
    """A posting that an envelope creates. `payer` is a label: nothing checks it."""

    owner: AccountId
    asset: AssetId
    value: Cent
    payer: AccountId | None = None


class Posting(NamedTuple):
    """A signed value of one asset, held by one account."""

    id: PostingId
    owner: AccountId
    asset: AssetId
    value: Cent
    status: PostingStatus = ACTIVE
    reservation: ReservationId | None = None
    """Set only while the posting is `PENDING_INACTIVE`."""


class Transition(Enum):
    """The whole life cycle: each way that a status changes, as (from, to)."""

    RESERVE = (ACTIVE, PENDING_INACTIVE)
    RELEASE = (PENDING_INACTIVE, ACTIVE)
    SPEND_RESERVED = (PENDING_INACTIVE, INACTIVE)
    SPEND_UNRESERVED = (ACTIVE, INACTIVE)

    def apply(self, posting: Posting, reservation: ReservationId | None) -> Posting | None:
        """The changed posting, or `None` if this transition is not open to it."""
        before, after = self.value
        if posting.status is not before or (
            before is PENDING_INACTIVE and posting.reservation != reservation
        ):
            return None
        return posting._replace(status=after, reservation=reservation if after is PENDING_INACTIVE else None)
