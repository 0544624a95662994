from contextlib import closing

import pytest
from playwright.sync_api import expect

from tests.browser.chromium import chromium
from tests.browser.marketplace import marketplace
from tests.console import awkward
from tests.console.served import TOKEN, console, filled_database

expect.set_options(timeout=30_000)


@pytest.fixture(scope="session")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="session")
def shop(kuatia_servers):
    """The address of the sample marketplace's console."""
    with marketplace(kuatia_servers) as address:
        yield address


@pytest.fixture(scope="session")
def awkward_ledger(kuatia_servers):
    with filled_database(kuatia_servers, awkward.fill) as url_and_transfers:
        yield url_and_transfers


@pytest.fixture(scope="session")
def made(awkward_ledger):
    return awkward_ledger[1]


@pytest.fixture(scope="session")
def odd(awkward_ledger):
    """The address of the awkward ledger's console."""
    with console(awkward_ledger[0]) as address:
        yield address


@pytest.fixture(scope="session")
def guarded(awkward_ledger):
    """The same, behind a token."""
    with console(awkward_ledger[0], api_token=TOKEN) as address:
        yield address


@pytest.fixture
def page(browser):
    """A tab that fails its test for an error in its console, a dialog, or a request to another origin."""
    faults = []

    def note_message(message):
        # Chromium logs a page's own status, which tests check for themselves.
        is_own_status = "status of 40" in message.text and message.location["url"] in documents
        if message.type in ("error", "warning") and not is_own_status:
            faults.append(message.text)

    def note_request(request):
        origins.add(request.url.split("/")[2])
        if request.is_navigation_request():
            documents.add(request.url)

    with closing(browser.new_context(viewport={"width": 1280, "height": 800})) as context:
        page, origins, documents = context.new_page(), set(), set()
        page.on("console", note_message)
        page.on("request", note_request)
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        yield page
    assert faults == []
    assert len(origins) == 1, origins
