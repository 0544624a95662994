from contextlib import ExitStack

import pytest

from kuatia_stream.settings import Settings
from kuatia_stream.testing.scratch import scratch_topic_prefix
from tests.cluster.servers import Brokers, Databases


@pytest.fixture(scope="session")
def brokers(tmp_path_factory):
    with ExitStack() as teardown:
        yield Brokers(tmp_path_factory.mktemp("kafka"), teardown)


@pytest.fixture
def databases(tmp_path):
    with ExitStack() as teardown:
        yield Databases(tmp_path, teardown)


@pytest.fixture
def settings(brokers, databases):
    """With every default, the session timeout too. `init` has not been run."""
    brokers.start()
    with scratch_topic_prefix(brokers.bootstrap_servers) as prefix:
        yield Settings(
            kafka_bootstrap_servers=brokers.bootstrap_servers, database_url=databases.url, topic_prefix=prefix
        )
