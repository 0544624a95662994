"""The ledger: the commit saga, recovery, composed sagas and reads. It knows a store, and no Kafka."""

from kuatia_stream.ledger.ledger import Ledger

__all__ = ["Ledger"]
