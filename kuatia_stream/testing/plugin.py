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
    from kuatia_stream.settings import Settings
    from kuatia_stream.testing.environment import lead_to
    from kuatia_stream.testing.scratch import scratch_topic_prefix

    with scratch_topic_prefix(kuatia_servers.bootstrap_servers) as prefix:
        with pytest.MonkeyPatch.context() as patch:
            lead_to(patch, kuatia_servers.bootstrap_servers, kuatia_database_url, prefix)
            settings = Settings()
        yield settings


@pytest.fixture
def kuatia_ledger(
    kuatia_settings: "Settings",
    kuatia_database_url: str,
    tmp_path_factory: pytest.TempPathFactory,
    monkeypatch: pytest.MonkeyPatch,
) -> Iterator["Settings"]:
    """`kuatia_settings` after `init`, with one worker. The `KUATIA_*` variables lead to it meanwhile."""
    from kuatia_stream.client.blocking import close_blocking_clients
    from kuatia_stream.testing.environment import lead_to
    from kuatia_stream.testing.processes import running_worker

    log = tmp_path_factory.mktemp("kuatia") / "worker.log"
    servers, prefix = kuatia_settings.kafka_bootstrap_servers, kuatia_settings.topic_prefix
    # The test's own `monkeypatch`, so that its changes and these are undone in the right order.
    lead_to(monkeypatch, servers, kuatia_database_url, prefix)
    # One that was made at import outlives the test, and would go on using the ledger that it met first.
    close_blocking_clients()
    with running_worker(log):
        yield kuatia_settings
        close_blocking_clients()
        # pytest shows this only for a test that has failed.
        print(log.read_text(errors="replace"))


@pytest.fixture
def kuatia_api(
    kuatia_ledger: "Settings", tmp_path_factory: pytest.TempPathFactory, monkeypatch: pytest.MonkeyPatch
) -> Iterator[str]:
    """The address of the HTTP API, serving `kuatia_ledger`. `KUATIA_API_URL` leads to it meanwhile."""
    from kuatia_stream.client.blocking import close_blocking_clients
    from kuatia_stream.testing.processes import running_api

    log = tmp_path_factory.mktemp("kuatia") / "api.log"
    with running_api(log) as address:
        monkeypatch.setenv("KUATIA_API_URL", address)
        close_blocking_clients()  # an earlier fixture may have started one, before there was an address
        yield address
        print(log.read_text(errors="replace"))
