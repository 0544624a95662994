"""Runs the commit path on any `Store`, through its six protocols: the one in memory, or a user's own."""

from typing import cast

from kuatia_stream.store.adapter.batches import PrimitiveBatches
from kuatia_stream.store.adapter.writing import finish_half_written
from kuatia_stream.store.batches import BatchStore
from kuatia_stream.store.protocols import Store

__all__ = ["PrimitiveBatches", "batches_of", "finish_half_written"]

_BATCH_METHODS = {name for name in dir(BatchStore) if not name.startswith("_")}
_PRIMITIVES = {name for name in dir(Store) if not name.startswith("_")}


def batches_of(store: Store) -> BatchStore:
    """The store itself, unless that would bypass a wrapper's or a subclass's own primitives."""
    if hasattr(type(store), "finalize_batch"):
        for layer in type(store).__mro__:
            if not _BATCH_METHODS.isdisjoint(vars(layer)):
                return cast("BatchStore", store)
            if not _PRIMITIVES.isdisjoint(vars(layer)):
                break
    return PrimitiveBatches(store)
