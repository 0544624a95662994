"""The two durable steps of the commit saga."""

from dataclasses import dataclass

from kuatia_core.planning.batch import BatchPlan
from kuatia_stream.store.batches import BatchStore, Finalized, Reserved, Turn
from kuatia_stream.store.records import PendingSaga


@dataclass(frozen=True, slots=True)
class ReservePostingsStep:
    """Writes the batch's record ahead, and reserves its stored inputs: all of them, or none."""

    store: BatchStore
    record: PendingSaga
    lease_ms: int
    turn: Turn

    async def execute(self) -> Reserved:
        return await self.store.reserve_batch(self.record, self.lease_ms, self.turn)

    async def compensate(self) -> None:
        """Give back whatever was reserved, and drop the record."""
        await self.store.release_batch(self.record, keep_record=False)


@dataclass(frozen=True, slots=True)
class FinalizeTransferStep:
    """Checks the plan's facts against the current state, writes it, and drops the record.

    If a fact no longer holds it writes nothing and gives the inputs back. Once this step has written,
    only `Ledger.reverse` can undo it.
    """

    store: BatchStore
    record: PendingSaga
    plan: BatchPlan
    turn: Turn

    async def execute(self) -> Finalized:
        return await self.store.finalize_batch(self.record, self.plan, self.turn)
