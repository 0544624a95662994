import pytest

from tests.deployment import Deployment


@pytest.fixture
async def ledger(kuatia_settings, tmp_path):
    async with Deployment(kuatia_settings, tmp_path) as deployment:
        await deployment.initialise(partitions=3)
        async with deployment.worker_task():
            yield deployment
