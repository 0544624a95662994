import pytest

from tests.console import awkward
from tests.console.pages import Visitor
from tests.console.served import console, filled_database


@pytest.fixture(scope="session")
def awkward_ledger(kuatia_servers):
    with filled_database(kuatia_servers, awkward.fill) as url_and_transfers:
        yield url_and_transfers


@pytest.fixture(scope="session")
def database_url(awkward_ledger):
    return awkward_ledger[0]


@pytest.fixture(scope="session")
def made(awkward_ledger):
    return awkward_ledger[1]


@pytest.fixture(scope="module")
def visitor(database_url):
    with console(database_url) as address, Visitor(address) as visitor:
        yield visitor
