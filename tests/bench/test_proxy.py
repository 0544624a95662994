import pytest

from kuatia_stream.bench.proxy import Proxy
from kuatia_stream.settings import SettingsError
from kuatia_stream.store.postgres.hosts import connected


async def test_each_answered_turn_counts_once_whatever_its_size_or_connection(kuatia_database_url):
    text = "".join(map(str, range(1_000_000)))
    async with (
        Proxy.before(kuatia_database_url, round_trip_ms=2) as proxy,
        connected(proxy.url) as first,
        connected(proxy.url) as second,
    ):
        echo = await first.prepare("SELECT $1::text")
        before = proxy.round_trips

        assert await echo.fetchval(text) == text
        await second.execute("SELECT 1; SELECT 2")
        await second.close()  # which gets no answer

        assert proxy.round_trips - before == 2


@pytest.mark.parametrize("url", ["postgresql:///ledger", "postgresql://127.0.0.1:1,127.0.0.1:2/ledger"])
async def test_a_url_without_one_tcp_host_is_refused(url):
    with pytest.raises(SettingsError, match="one host"):
        async with Proxy.before(url):
            pass
