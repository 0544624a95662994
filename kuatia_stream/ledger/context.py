"""What all the batches of one ledger share."""

import random

from kuatia_stream.ledger.planning import Planning
from kuatia_stream.ledger.sizing import Sizing
from kuatia_stream.store.adapter import batches_of
from kuatia_stream.store.protocols import Store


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

    def new_id(self) -> int:
        return self.random.getrandbits(63)
