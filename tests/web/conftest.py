import asyncio
import secrets
from urllib.parse import urlsplit

import pytest
from pydantic import SecretStr

from kuatia_stream import Ledger, PostgresStore, Settings
from kuatia_stream.local.ports import claimed_port
from kuatia_stream.testing.scratch import scratch_database
from tests.cli.terminal import Terminal
from tests.store.test_postgres import run_sql
from tests.web.served import BEARER, TOKEN, client_of, serve_process
from tests.web.story import open_books, tell


@pytest.fixture(scope="package")
def nobody():
    """An address on which nothing listens."""
    with claimed_port() as port:
        yield f"127.0.0.1:{port}"


@pytest.fixture(scope="package")
def told(kuatia_servers):
    """The owner's URL of a ledger that holds the story, and the id of its payment."""
    with scratch_database(kuatia_servers.database_url) as url:
        yield url, asyncio.run(tell(url))


@pytest.fixture(scope="package")
def paid(told):
    return told[1]


@pytest.fixture(scope="package")
def settings(told, nobody):
    """For the story, with a role that may only SELECT, no Kafka, and no token."""
    url, role = told[0], f"reader_{secrets.token_hex(6)}"
    grants = f"GRANT USAGE ON SCHEMA kuatia TO {role}; GRANT SELECT ON ALL TABLES IN SCHEMA kuatia TO {role}"
    asyncio.run(run_sql(url, f"CREATE ROLE {role} LOGIN PASSWORD 'word'; {grants}"))
    server = urlsplit(url)
    as_reader = server._replace(netloc=f"{role}:word@{server.netloc.rpartition('@')[2]}").geturl()
    yield Settings(database_url=as_reader, kafka_bootstrap_servers=nobody, api_token=None)
    asyncio.run(run_sql(url, f"DROP OWNED BY {role}; DROP ROLE {role}"))


@pytest.fixture(scope="package")
def kuatia(settings):
    return Terminal(settings.model_copy(update={"api_token": SecretStr(TOKEN)}))


@pytest.fixture(scope="package")
def address(kuatia):
    """Of a real `serve` of the story, with a token."""
    with serve_process(kuatia, stderr=None) as (_, address):
        yield address


@pytest.fixture(scope="package")
def api(address):
    with client_of(address, headers=BEARER) as http:
        yield http


@pytest.fixture
def own_settings(kuatia_database_url, nobody):
    return Settings(database_url=kuatia_database_url, kafka_bootstrap_servers=nobody, api_token=None)


@pytest.fixture
async def ledger(kuatia_database_url):
    """That of `own_settings`, with its books opened."""
    await PostgresStore.migrate(kuatia_database_url)
    async with await PostgresStore.connect(kuatia_database_url) as store:
        await open_books(ledger := Ledger(store))
        yield ledger
