import pytest

from kuatia_stream.client import LedgerClient
from kuatia_stream.settings import Settings
from kuatia_stream.testing.scratch import scratch_topic_prefix
from tests.client.bare_topics import create_topics, open_desk
from tests.secured_stack import secured_stack  # noqa: F401


@pytest.fixture
def unused_settings(kuatia_servers):
    with scratch_topic_prefix(kuatia_servers.bootstrap_servers) as prefix:
        yield Settings(kafka_bootstrap_servers=kuatia_servers.bootstrap_servers, topic_prefix=prefix)


@pytest.fixture
async def settings(unused_settings):
    await create_topics(unused_settings)
    return unused_settings


@pytest.fixture
async def client(settings):
    async with LedgerClient(settings, timeout=60) as client:
        yield client


@pytest.fixture
async def desk(settings):
    async with open_desk(settings) as desk:
        yield desk
