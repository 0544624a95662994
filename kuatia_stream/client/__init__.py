"""Send commands, await their receipts and read events, with Kafka alone."""

from kuatia_stream.client.errors import EventsMissing, OutcomeUnknown
from kuatia_stream.client.ledger_client import LedgerClient

__all__ = ["EventsMissing", "LedgerClient", "OutcomeUnknown"]
