"""What all the batches of one ledger share."""

import random

from kuatia_stream.ledger.planning import Planning
from kuatia_stream.ledger.sizing import Sizing
from kuatia_stream.store.adapter import batches_of
from kuatia_stream.store.protocols import Store
from kuatia_stream.store.records import PendingSaga, SagaPhase


class CommitContext:
    def __init__(self, store: Store, batch_size_max: int, lease_ms: int) -> None:
        self.store = store
        self.batches = batches_of(store)
        self.planning = Planning(self.batches, store.money, batch_size_max)
        self.batch_size_max = batch_size_max
        self.sizing = Sizing(batch_size_max)
        self.lease_ms = lease_ms
        self.random: random.Random = random.SystemRandom()
        """Names batches and turns. A simulation puts a seeded one here."""

    async def amend_record(self, record: PendingSaga, lease_ms: int) -> None:
        """Replace a batch's record, unless the batch has ended or passed its point of no return."""
        async with self.store.unit_of_work() as unit:
            head = await unit.lock_saga(record.reservation)
            if head and head.phase is SagaPhase.RESERVING:
                await unit.save_saga(record, lease_ms)

    def new_id(self) -> int:
        return self.random.getrandbits(63)
