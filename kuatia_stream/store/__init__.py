"""Where a ledger is kept: the protocols, and a store in PostgreSQL and one in memory."""

from kuatia_core.planning.writes import HoldWrite, NewTransfer, StoredOutcome, StoredRefund
from kuatia_stream.store.payments import PaymentStore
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
    HoldQuery,
    PartitionClaim,
    PendingSaga,
    PostingQuery,
    SagaHead,
    SagaPhase,
    TransferQuery,
    TransferRecord,
    WiringError,
)
from kuatia_stream.store.registers import RegisterStore
from kuatia_stream.store.timeline import Opening, Step, StepQuery, TimelineStore

__all__ = [
    "AccountStore",
    "BookStore",
    "EventStore",
    "Fence",
    "HistoryEntry",
    "HistoryQuery",
    "HoldQuery",
    "HoldWrite",
    "NewTransfer",
    "Opening",
    "PartitionClaim",
    "PaymentStore",
    "PendingSaga",
    "PostingQuery",
    "PostingStore",
    "RegisterStore",
    "SagaHead",
    "SagaPhase",
    "SagaStore",
    "Step",
    "StepQuery",
    "Store",
    "StoredOutcome",
    "StoredRefund",
    "TimelineStore",
    "TransferQuery",
    "TransferRecord",
    "TransferStore",
    "UnitOfWork",
    "WiringError",
]
