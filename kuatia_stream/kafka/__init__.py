"""aiokafka, made safe to rely on: one set of security options, and no call that can hang."""

from kuatia_stream.kafka.clients import open_admin, open_consumer, open_producer
from kuatia_stream.kafka.errors import REQUEST_TIMEOUT_S, KafkaUnavailable, kafka_call
from kuatia_stream.kafka.security import connection_options
from kuatia_stream.kafka.sender import BulkSender, OutgoingRecord, partition_for

__all__ = [
    "REQUEST_TIMEOUT_S",
    "BulkSender",
    "KafkaUnavailable",
    "OutgoingRecord",
    "connection_options",
    "kafka_call",
    "open_admin",
    "open_consumer",
    "open_producer",
    "partition_for",
]
