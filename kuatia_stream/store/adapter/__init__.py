"""Runs the commit path on any `Store`, through its six protocols: the one in memory, or a user's own."""

from typing import cast

from kuatia_stream.store.adapter.batches import PrimitiveBatches
from kuatia_stream.store.adapter.writing import finish_half_written
from kuatia_stream.store.batches import BatchStore
from kuatia_stream.store.protocols import Store

__all__ = ["PrimitiveBatches", "batches_of", "finish_half_written"]


def batches_of(store: Store) -> BatchStore:
    """It asks the class, so that a wrapper which passes unknown names on still sees every primitive."""
    return cast("BatchStore", store) if hasattr(type(store), "finalize_batch") else PrimitiveBatches(store)
