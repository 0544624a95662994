"""The in-memory store's rows and indexes."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

from sortedcontainers import SortedDict, SortedList

from kuatia_core import (
    Account,
    AccountId,
    Asset,
    AssetId,
    AssetRef,
    Book,
    BookId,
    Cent,
    EnvelopeId,
    Hold,
    LedgerEvent,
    Posting,
    PostingId,
    ReservationId,
)
from kuatia_core.auto_id import unix_ms
from kuatia_core.ids import Holding
from kuatia_core.planning.writes import StoredOutcome, StoredRefund
from kuatia_stream.store.memory.chronicle import Chronicle
from kuatia_stream.store.records import HistoryEntry, PendingSaga, TransferRecord

LivePostings: TypeAlias = "SortedList[tuple[Cent, int, PostingId]]"
"""Minus the value, then the age: largest first, then oldest first."""


@dataclass(slots=True)
class Tables:
    accounts: "SortedDict[AccountId, list[Account]]" = field(default_factory=SortedDict)
    names: "SortedDict[str, AccountId]" = field(default_factory=SortedDict)
    assets: dict[AssetRef, Asset] = field(default_factory=dict)
    """By id and by code."""

    strict: bool = False
    closed_before: int | None = None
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

    holds: dict[str, Hold] = field(default_factory=dict)
    hold_positions: dict[str, int] = field(default_factory=dict)
    open_holds: "defaultdict[AccountId, SortedDict[int, str]]" = field(
        default_factory=lambda: defaultdict(SortedDict)
    )
    deadlines: "SortedList[tuple[int, str]]" = field(default_factory=SortedList)
    held: dict[Holding, Cent] = field(default_factory=dict)
    clock: Callable[[], int] = unix_ms
    last_refunds: dict[EnvelopeId, StoredRefund] = field(default_factory=dict)

    events: list[LedgerEvent] = field(default_factory=list)
    event_subjects: set[object] = field(default_factory=set)
    chronicle: Chronicle = field(default_factory=Chronicle, compare=False, repr=False)

    last_time: int = 0
    outcomes: dict[str, StoredOutcome] = field(default_factory=dict)
    pending: dict[ReservationId, tuple[PendingSaga, float]] = field(default_factory=dict)
    """Each with the event loop's time at which its lease ends."""
    epochs: dict[int, int] = field(default_factory=dict)
