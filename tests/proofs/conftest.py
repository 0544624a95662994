import asyncpg
import pytest

from tests.stores import database_url, ledger, money_bits, store  # noqa: F401


@pytest.fixture
async def sql(database_url, store):  # noqa: F811
    connection = await asyncpg.connect(database_url, server_settings={"search_path": "kuatia"})
    yield connection
    await connection.close()
