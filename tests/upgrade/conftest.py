import json
from pathlib import Path

import asyncpg
import pytest

from kuatia_stream import Ledger, PostgresStore

FIXTURES = Path(__file__).with_name("fixtures")


@pytest.fixture(params=[64, 128])
def money_bits(request):
    return request.param


@pytest.fixture
def released(money_bits):
    """What the released code answered and read. `write_fixtures.py` makes it."""
    return json.loads((FIXTURES / f"ledger_{money_bits}.json").read_bytes())


@pytest.fixture
async def old_url(kuatia_database_url, money_bits):
    """A database as the released code left it."""
    connection = await asyncpg.connect(kuatia_database_url)
    try:
        await connection.execute((FIXTURES / f"ledger_{money_bits}.sql").read_text(encoding="utf-8"))
    finally:
        await connection.close()
    return kuatia_database_url


@pytest.fixture
async def ledger(old_url):
    """That ledger, upgraded. Nothing has been recovered yet."""
    await PostgresStore.migrate(old_url)
    async with await PostgresStore.connect(old_url) as store:
        yield Ledger(store)
