"""The store in memory, for tests and for embedding."""

from kuatia_stream.store.memory.store import InMemoryStore

__all__ = ["InMemoryStore"]
