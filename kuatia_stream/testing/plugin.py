"""The fixtures. pytest imports this in every run, so each fixture imports what it needs when it is used."""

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
def kuatia_settings(kuatia_servers: Servers, kuatia_database_url: str) -> Iterator["Settings"]:
    """Settings with a database and a topic prefix that last for the test. `init` has not been run."""
    from pydantic import SecretStr

    from kuatia_stream.settings import Settings
    from kuatia_stream.testing.scratch import scratch_topic_prefix

    with scratch_topic_prefix(kuatia_servers.bootstrap_servers) as prefix:
        yield Settings(
            kafka_bootstrap_servers=kuatia_servers.bootstrap_servers,
            database_url=SecretStr(kuatia_database_url),
            topic_prefix=prefix,
        )


@pytest.fixture
def kuatia_ledger(
    kuatia_settings: "Settings", kuatia_database_url: str, tmp_path_factory: pytest.TempPathFactory
) -> Iterator["Settings"]:
    """`kuatia_settings` after `init`, with one worker running until the test ends."""
    from kuatia_stream.testing.worker import running_worker

    settings = {
        "KUATIA_KAFKA_BOOTSTRAP_SERVERS": kuatia_settings.kafka_bootstrap_servers,
        "KUATIA_DATABASE_URL": kuatia_database_url,
        "KUATIA_TOPIC_PREFIX": kuatia_settings.topic_prefix,
    }
    log = tmp_path_factory.mktemp("kuatia") / "worker.log"
    with running_worker(settings, log):
        yield kuatia_settings
        # pytest shows this only for a test that has failed.
        print(log.read_text(errors="replace"))
