"""A pytest plugin that gives tests real Kafka and PostgreSQL. pytest loads it by its entry point."""

from kuatia_stream.testing.servers import Servers

__all__ = ["Servers"]
