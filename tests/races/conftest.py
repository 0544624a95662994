import pytest

from tests.races.arena import Arena, check_aftermath


@pytest.fixture
async def arena(kuatia_database_url):
    """Every test that uses it also shows: no deadlock, nothing left pending, and a clean audit."""
    async with Arena.opened(kuatia_database_url) as opened:
        yield opened
    await check_aftermath(kuatia_database_url)
