import pytest

from tests.deployment import Deployment, deposit, open_account
from tests.secured_stack import secured_stack  # noqa: F401


@pytest.fixture
async def deployment(kuatia_settings, tmp_path):
    """Initialised, with two partitions and no worker."""
    async with Deployment(kuatia_settings, tmp_path) as deployment:
        await deployment.initialise()
        yield deployment


@pytest.fixture
async def funded(deployment):
    """With a worker running, account 1 holding 100, account 2 empty and the external account 99."""
    async with deployment.worker_task():
        await deployment.run(
            [open_account(1), open_account(2), open_account(99, "external"), deposit("fund", 1, 100)]
        )
        yield deployment
