"""The worker: commands in, receipts and events out. It knows no ledger rule and no SQL."""

from kuatia_stream.store.postgres.topics import CommandGap
from kuatia_stream.store.records import StuckCommand
from kuatia_stream.worker.service import run_worker
from kuatia_stream.worker.status import PartitionStatus, Status, WorkerStatus, read_status

__all__ = [
    "CommandGap",
    "PartitionStatus",
    "Status",
    "StuckCommand",
    "WorkerStatus",
    "read_status",
    "run_worker",
]
