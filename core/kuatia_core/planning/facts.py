"""What a plan relies on. A plan is made with no lock, so a store checks these before it commits.

Each fact is as weak as the decision allows: "at least 100" survives a credit, and "exactly 250" does not.
Beside these, every key, transfer, account and book that the batch writes must be new, each hold that it
writes must be at the version that it read, and it must have reserved every posting that it spends.
"""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Final, NamedTuple

from kuatia_core.ids import AccountId, AssetId, AssetRef, BookId, EnvelopeId, Holding, PostingId
from kuatia_core.money import Cent

FIGURE: Final = "<figure>"
"""Stands for the number in a quote's template."""


class Bounds(NamedTuple):
    """A balance as the plan read it, the least that may be available of it, and the most that it may be."""

    seen: Cent
    least: Cent
    most: Cent


class HeldBounds(NamedTuple):
    """The least and the most that may be held of a balance, and what the batch adds to that."""

    least: Cent
    most: Cent
    change: Cent


class Tally(NamedTuple):
    """Apart from the batch's own, the balance has `number` live postings of `least_value` or more."""

    account: AccountId
    asset: AssetId
    least_value: Cent
    number: int
    total: Cent


class Quote(NamedTuple):
    """A rejection that tells a balance. If the balance moves within its bounds, the store tells the new one.

    Otherwise any credit to a payer who is short would make the whole batch be planned again.
    """

    key: str
    holding: Holding
    figure: Cent
    template: str
    """The rejection's JSON, with `FIGURE` for the figure."""

    def error(self, drifts: Mapping[Holding, Cent]) -> dict[str, Any]:
        """The rejection, given by how much each balance differs from what the plan saw."""
        figure = self.figure + drifts.get(self.holding, 0)
        error: dict[str, Any] = json.loads(self.template.replace(FIGURE, str(figure)))
        return error


@dataclass(slots=True)
class Facts:
    versions: dict[AccountId, int] = field(default_factory=dict)
    """The current version of each account, or zero if it does not exist."""
    balances: dict[Holding, Bounds] = field(default_factory=dict)
    """Has every balance that the batch moves."""
    free_keys: set[str] = field(default_factory=set)
    absent_transfers: set[EnvelopeId] = field(default_factory=set)
    absent_books: set[BookId] = field(default_factory=set)
    absent_postings: set[PostingId] = field(default_factory=set)
    live_postings: set[PostingId] = field(default_factory=set)
    tallies: list[Tally] = field(default_factory=list)
    emptied_accounts: set[AccountId] = field(default_factory=set)
    """They hold no live posting but those that the batch spends."""
    quotes: list[Quote] = field(default_factory=list)
    held: dict[Holding, HeldBounds] = field(default_factory=dict)
    """Has every held amount that the batch changes. Each is among `balances` too."""
    hold_versions: dict[str, int] = field(default_factory=dict)
    """Of the holds that the batch looked at and does not write. Zero if one does not exist."""
    open_holds: set[str] = field(default_factory=set)
    unheld_accounts: set[AccountId] = field(default_factory=set)
    """They are party to no open hold but those that the batch ends."""
    refund_counts: dict[EnvelopeId, int] = field(default_factory=dict)
    asset_counts: dict[AccountId, int] = field(default_factory=dict)
    """In how many assets the account has a balance."""

    absent_names: set[str] = field(default_factory=set)
    """Has the name of every account that the batch creates."""

    absent_assets: set[AssetRef] = field(default_factory=set)
    """Ids and codes. Has those of every asset that the batch registers."""

    open_period: int | None = None
    """A moment that is not in a closed period."""
