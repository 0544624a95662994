"""The store in PostgreSQL. docs/storage.md describes its tables."""

from kuatia_stream.store.postgres.schema import LedgerInfo
from kuatia_stream.store.postgres.store import PostgresStore

__all__ = ["LedgerInfo", "PostgresStore"]
