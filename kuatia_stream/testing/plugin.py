"""The fixtures. pytest imports this in every run, so each fixture imports what it needs when it is used."""

import secrets
from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

from kuatia_stream.testing.servers import Servers, running_servers

if TYPE_CHECKING:
    from kuatia_stream.settings import Settings


@pytest.fixture(scope="session")
def kuatia_servers() -> Iterator[Servers]:
    """Real Kafka and PostgreSQL for the whole run: `.bootstrap_servers` and `.database_url`."""
    with running_servers() as servers:
        yield servers


@pytest.fixture
def kuatia_database_url(kuatia_servers: Servers) -> Iterator[str]:
    """The URL of a new, empty database, which is dropped after the test."""
    from kuatia_stream.testing.scratch import scratch_database

    with scratch_database(kuatia_servers.database_url) as url:
        yield url


@pytest.fixture
def kuatia_settings(kuatia_servers: Servers, kuatia_database_url: str) -> "Settings":
    """Settings with a database and a topic prefix of the test's own. `init` has not been run."""
    from kuatia_stream.settings import Settings

    return Settings(
        kafka_bootstrap_servers=kuatia_servers.bootstrap_servers,
        database_url=kuatia_database_url,
        topic_prefix=f"test-{secrets.token_hex(8)}",
    )
