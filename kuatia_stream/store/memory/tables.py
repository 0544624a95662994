"""The in-memory store's rows and indexes."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import TypeAlias

from sortedcontainers import SortedDict, SortedList

from kuatia_core import (
    Account,
    AccountId,
    AssetId,
    Book,
    BookId,
    Cent,
    EnvelopeId,
    LedgerEvent,
    Posting,
    PostingId,
    ReservationId,
)
from kuatia_core.ids import Holding
from kuatia_core.planning.writes import StoredOutcome
from kuatia_stream.store.records import HistoryEntry, PendingSaga, TransferRecord

LivePostings: TypeAlias = "SortedList[tuple[Cent, int, PostingId]]"
"""Minus the value, then the age: largest first, then oldest first."""


@dataclass(slots=True)
class Tables:
    accounts: "SortedDict[AccountId, list[Account]]" = field(default_factory=SortedDict)
    books: dict[BookId, Book] = field(default_factory=dict)

    postings: dict[PostingId, Posting] = field(default_factory=dict)
    posting_ages: dict[PostingId, int] = field(default_factory=dict)
    postings_by_owner: defaultdict[AccountId, list[PostingId]] = field(
        default_factory=lambda: defaultdict(list)
    )
    live_postings: defaultdict[Holding, LivePostings] = field(default_factory=lambda: defaultdict(SortedList))
    live_counts: defaultdict[AccountId, int] = field(default_factory=lambda: defaultdict(int))

    transfers: dict[EnvelopeId, TransferRecord] = field(default_factory=dict)
    transfers_by_account: defaultdict[AccountId, list[TransferRecord]] = field(
        default_factory=lambda: defaultdict(list)
    )
    entries: defaultdict[AccountId, list[HistoryEntry]] = field(default_factory=lambda: defaultdict(list))
    balances: defaultdict[AccountId, dict[AssetId, Cent]] = field(default_factory=lambda: defaultdict(dict))

    events: list[LedgerEvent] = field(default_factory=list)
    event_subjects: set[object] = field(default_factory=set)

    outcomes: dict[str, StoredOutcome] = field(default_factory=dict)
    pending: dict[ReservationId, tuple[PendingSaga, float]] = field(default_factory=dict)
    """Each with the event loop's time at which its lease ends."""
    epochs: dict[int, int] = field(default_factory=dict)
