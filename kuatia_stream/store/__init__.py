"""Where a ledger is kept: the protocols, and a store in PostgreSQL and one in memory."""

from kuatia_core.planning.writes import NewTransfer, StoredOutcome
from kuatia_stream.store.protocols import (
    AccountStore,
    BookStore,
    EventStore,
    PostingStore,
    SagaStore,
    Store,
    TransferStore,
    UnitOfWork,
)
from kuatia_stream.store.records import (
    Fence,
    HistoryEntry,
    HistoryQuery,
    PartitionClaim,
    PendingSaga,
    PostingQuery,
    SagaHead,
    SagaPhase,
    TransferQuery,
    TransferRecord,
    WiringError,
)

__all__ = [
    "AccountStore",
    "BookStore",
    "EventStore",
    "Fence",
    "HistoryEntry",
    "HistoryQuery",
    "NewTransfer",
    "PartitionClaim",
    "PendingSaga",
    "PostingQuery",
    "PostingStore",
    "SagaHead",
    "SagaPhase",
    "SagaStore",
    "Store",
    "StoredOutcome",
    "TransferQuery",
    "TransferRecord",
    "TransferStore",
    "UnitOfWork",
    "WiringError",
]
