"""What the steps of every commit saga share."""

from dataclasses import dataclass

from kuatia_stream.ledger.planning import Planning
from kuatia_stream.store.protocols import Store


@dataclass(frozen=True, slots=True)
class CommitContext:
    store: Store
    planning: Planning
    lease_ms: int
