import pytest

from kuatia_stream.web.server import serving
from tests.deployment import Deployment, with_changes


@pytest.fixture
async def ledger(kuatia_settings, tmp_path):
    async with Deployment(kuatia_settings, tmp_path) as deployment:
        await deployment.initialise(partitions=3)
        async with deployment.worker_task():
            yield deployment


@pytest.fixture
async def with_api(ledger):
    """The ledger's settings, with the address and the token of its API."""
    settings = with_changes(ledger.settings, api_token="made-up-token")
    async with serving(with_changes(settings, http_port=0)) as address:
        yield with_changes(settings, api_url=address)
