import pytest

from tests.cli.terminal import Terminal, terminal_with_worker


@pytest.fixture(scope="module")
def kuatia(kuatia_servers, tmp_path_factory):
    """A running ledger that a module's tests share."""
    with terminal_with_worker(kuatia_servers, tmp_path_factory.mktemp("worker")) as terminal:
        yield terminal


@pytest.fixture
def fresh(kuatia_settings):
    """A database and a topic prefix on which `init` has not been run."""
    return Terminal(kuatia_settings)
