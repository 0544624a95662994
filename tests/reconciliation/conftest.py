import asyncpg
import pytest

from kuatia_stream import PostgresStore
from kuatia_stream.audit import audit
from tests.deployment import open_account
from tests.worker.conftest import deployment  # noqa: F401
from tests.worker.test_wiring import Backup

OPENING = [*map(open_account, (1, 2, 3)), open_account(99, "external")]
NO_RELAY = "INSERT INTO kuatia.leases VALUES ($1, 'nobody', 'infinity')"


@pytest.fixture
async def backup(deployment, kuatia_servers):  # noqa: F811
    """Not taken yet."""
    server = await asyncpg.connect(kuatia_servers.database_url)
    backup = Backup(server, deployment.settings)
    yield backup
    await backup.discard()
    await server.close()


@pytest.fixture
async def opened(deployment, backup):  # noqa: F811
    """Backed up once its accounts are open. Whatever is lost or replayed, it must end with a clean audit."""
    async with deployment.worker_task():
        await deployment.run(OPENING)
        await deployment.wait_until_idle()
    await backup.take()
    yield deployment
    async with await PostgresStore.connect(deployment.settings.require_database_url()) as store:
        assert (await audit(store)).faults == ()
