"""After a restore or a promotion: what the database has lost, and how to get it back from Kafka."""

from kuatia_stream.receipt_check import Answer, Difference
from kuatia_stream.reconciliation.replay import Replayed, replay
from kuatia_stream.reconciliation.report import Reconciliation, reconcile

__all__ = ["Answer", "Difference", "Reconciliation", "Replayed", "reconcile", "replay"]
