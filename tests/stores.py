"""Fixtures that run a test once on each store."""

import pytest

from kuatia_stream import InMemoryStore, Ledger, PostgresStore


@pytest.fixture
def money_bits():
    return 64


@pytest.fixture(params=["memory", "postgres"])
def database_url(request):
    return request.getfixturevalue("kuatia_database_url") if request.param == "postgres" else None


@pytest.fixture
async def store(database_url, money_bits):
    if database_url is None:
        yield InMemoryStore(money_bits)
        return
    await PostgresStore.migrate(database_url, money_bits)
    async with await PostgresStore.connect(database_url, pool_size=8) as connected:
        yield connected


@pytest.fixture
def ledger(store):
    return Ledger(store)
