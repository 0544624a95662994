import asyncpg
import pytest

from tests.worker.conftest import deployment  # noqa: F401
from tests.worker.test_wiring import Backup


@pytest.fixture
async def backup(deployment, kuatia_servers):  # noqa: F811
    """Not taken yet."""
    server = await asyncpg.connect(kuatia_servers.database_url)
    backup = Backup(server, deployment.settings)
    yield backup
    await backup.discard()
    await server.close()
