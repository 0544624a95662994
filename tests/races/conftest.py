import pytest

from tests.races.arena import Arena


@pytest.fixture
async def arena(kuatia_database_url):
    """Every test that uses it also shows: no deadlock, nothing left pending, and a clean audit."""
    async with Arena.opened(kuatia_database_url) as opened:
        yield opened
