"""Real Apache Kafka and PostgreSQL on loopback, without Docker. Needs the `local` extra."""

from kuatia_stream.local.errors import LocalStackError
from kuatia_stream.local.java import kafka_tool_command
from kuatia_stream.local.postgres_install import postgres_binary
from kuatia_stream.local.stack import LocalStack

__all__ = ["LocalStack", "LocalStackError", "kafka_tool_command", "postgres_binary"]
