"""Send commands and read receipts and events through Kafka; read balances and statements over HTTP."""

from kuatia_stream.client.blocking import BlockingLedgerClient
from kuatia_stream.client.errors import EventsMissing, OutcomeUnknown
from kuatia_stream.client.ledger_client import LedgerClient
from kuatia_stream.client.statements import FetchedLine, FetchedStatement

__all__ = [
    "BlockingLedgerClient",
    "EventsMissing",
    "FetchedLine",
    "FetchedStatement",
    "LedgerClient",
    "OutcomeUnknown",
]
