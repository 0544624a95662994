"""Where a test run gets its servers."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

_KAFKA_VARIABLE = "KUATIA_TEST_KAFKA_BOOTSTRAP_SERVERS"
_DATABASE_VARIABLE = "KUATIA_TEST_DATABASE_URL"


@dataclass(frozen=True, slots=True)
class Servers:
    """A running Kafka, and a running PostgreSQL whose user may create databases."""

    bootstrap_servers: str
    database_url: str = field(repr=False)


@contextmanager
def running_servers() -> Iterator[Servers]:
    """Those that the environment names, else containers if Docker answers, else a local stack."""
    from kuatia_stream.local import LocalStack
    from kuatia_stream.testing.containers import docker_answers, kafka_container, postgres_container

    bootstrap_servers, database_url = os.environ.get(_KAFKA_VARIABLE), os.environ.get(_DATABASE_VARIABLE)
    if bootstrap_servers and database_url:
        yield Servers(bootstrap_servers, database_url)
    elif docker_answers():
        with kafka_container() as bootstrap_servers, postgres_container() as database_url:
            yield Servers(bootstrap_servers, database_url)
    else:
        with tempfile.TemporaryDirectory(prefix="kuatia-test-") as folder, LocalStack(Path(folder)) as stack:
            yield Servers(stack.bootstrap_servers, stack.database_url)
