"""The manual's examples run, and print what their pages show."""

import asyncio
import re
import signal
from contextlib import AsyncExitStack, asynccontextmanager
from itertools import takewhile

import pytest

from kuatia_stream import Ledger, LedgerClient, PostgresStore, Settings
from kuatia_stream.balances_view.writer import BalancesWriter
from kuatia_topics import decode_receipt
from tests.cli.terminal import Terminal
from tests.deployment import PATIENCE_S, read_topic
from tests.docs.pages import PAGES, ROOT, blocks_of, name_of, read
from tests.docs.reader import SHOWN_ADDRESS, Reader, in_outline

TUTORIAL = ROOT / "docs/tutorial.md"
# The tutorial comes first, because it shows the totals of the whole ledger.
FOLLOWED_WHOLE = [TUTORIAL, ROOT / "README.md"]


def pages_whose(language, pattern):
    pages = (page for page in PAGES if page not in FOLLOWED_WHOLE)
    return [
        page for page in pages if any(re.search(pattern, each.code) for each in blocks_of(page, language))
    ]


# An example that is itself a test gets a ledger of its own, in tests/local/test_pytest_plugin.py.
USING_A_LEDGER = pages_whose("python", r"(?s)\A(?!.*def test_).*(LedgerClient\(|Settings\(|KUATIA_)")
STARTING_SERVERS = pages_whose("python", r"LocalStack\(")
WITH_A_SESSION = [ROOT / f"docs/{name}.md" for name in ("command-files", "command-line", "names")]
SELF_CONTAINED = [
    pytest.param(page, id=name_of(page), marks=[pytest.mark.long] if page in STARTING_SERVERS else [])
    for page in pages_whose("python", "")
    if page not in USING_A_LEDGER
]


@pytest.fixture
def runner(tmp_path, monkeypatch):
    """An event loop, in an empty folder: some examples write files."""
    monkeypatch.chdir(tmp_path)
    with asyncio.Runner() as runner:
        yield runner


def test_no_python_block_is_out_of_the_tests_sight():
    assert [page for page in PAGES if len(blocks_of(page, "python")) != read(page).count("```py")] == []


def test_an_outline_hides_which_hash_it_is_but_not_whether_it_is_the_same_one():
    one, other = "a" * 64, "b" * 64

    assert in_outline(f"{one} {one} 10.50") == in_outline(f"{other} {other} 10.50")
    assert in_outline(f"{one} {one} 10.50") != in_outline(f"{one} {other} 10.50")
    assert in_outline(f"{one} 10.50") != in_outline(f"{one} 10.51")


@pytest.mark.parametrize("page", SELF_CONTAINED)
def test_a_page_that_needs_no_running_ledger(page, runner, capsys):
    Reader(runner, capsys).run_python(page)


def test_the_transaction_that_the_beancount_page_shows_is_in_its_journal(runner, capsys):
    page = ROOT / "docs/beancount.md"
    [shown] = blocks_of(page, "beancount")

    journal = Reader(runner, capsys).run_python(page)

    assert re.search(re.escape(shown.code).replace(re.escape("..."), '[^"]+'), journal), journal


def test_the_commands_that_pages_show_in_json_have_other_ids_than_the_tutorials():
    taken = set(re.findall(r'command.id[ ="]+([\w-]+)', read(TUTORIAL)))
    shown = "".join(block.code for page in PAGES for block in blocks_of(page, "json"))
    sent = set(re.findall(r'^{"type": "\w+", "command_id": "(.+?)"', shown, re.MULTILINE))

    assert taken
    assert sent
    assert sent & taken == set()


class Footprints:
    """What each page has left on the ledger. Pages that share no account and no id can run in any order."""

    def __init__(self, settings, ledger):
        self._settings, self._ledger = settings, ledger
        self._seq = 0
        self._places, self._command_ids = set(), set()

    async def check(self, name):
        events = [event async for event in self._ledger.iter_events(self._seq)]
        assert events, f"{name} has not used the ledger"
        self._seq = events[-1].seq
        opened = {event.account for event in events if event.type == "account_created"}
        deltas = [delta for event in events for delta in (*event.deltas, *event.held_deltas)]
        touched = {each.account for each in (*events, *deltas)} - {None}
        assert touched <= opened, f"{name} uses the accounts of another page"

        records = await read_topic(self._settings, self._settings.topics.receipts)
        receipts = [decode_receipt(record.value) for record in records]
        own = [each for each in receipts if (each.partition, each.offset) not in self._places]
        self._places |= {(each.partition, each.offset) for each in own}
        clashes = {"command_id_reused", "account_already_exists", "asset_already_exists"}
        assert [each for each in own if each.error and each.error.code in clashes] == [], name
        # Pages may share a currency, by registering it with the very same command.
        ids = {each.command_id for each in [*own, *events] if each.asset is None}
        assert ids & self._command_ids == set(), f"{name} uses the command ids of another page"
        self._command_ids |= ids

        rules = await self._ledger.rules()
        assert (rules.strict, rules.closed_before) == (False, None), f"{name} changes the rules for all"


@asynccontextmanager
async def readers_tools(settings):
    async with (
        LedgerClient() as client,
        await PostgresStore.connect(settings.require_database_url()) as store,
    ):
        view = asyncio.create_task(BalancesWriter(settings).run())
        try:
            yield client, Ledger(store)
        finally:
            view.cancel()
            await asyncio.wait([view])


def test_after_the_tutorial_the_pages_share_its_ledger_and_keep_to_their_own(
    kuatia_ledger, kuatia_api, runner, capsys
):
    reader, tools = Reader(runner, capsys, Terminal(kuatia_ledger), kuatia_api), AsyncExitStack()
    client, ledger = runner.run(tools.enter_async_context(readers_tools(kuatia_ledger)))
    try:
        footprints = Footprints(kuatia_ledger, ledger)
        for page in FOLLOWED_WHOLE:
            reader.follow(page)
            runner.run(footprints.check(name_of(page)))
        for page in sorted({*USING_A_LEDGER, *WITH_A_SESSION}):
            reader.run_first_session(page)
            reader.run_python(page, client=client)
            runner.run(footprints.check(name_of(page)))
    finally:
        runner.run(tools.aclose())


@pytest.mark.long
def test_the_tutorial_in_a_new_folder_with_no_setting(runner, capsys, monkeypatch):
    terminal = Terminal(Settings())
    for name in [name for name in terminal.environment if name.startswith("KUATIA_")]:
        del terminal.environment[name]
        monkeypatch.delenv(name, raising=False)
    [start] = [block for block in blocks_of(TUTORIAL, "sh") if block.code == "kuatia-stream up\n"]

    with terminal.process("up", stderr=None) as up:
        welcome = "".join(takewhile(lambda line: "Ctrl-C" not in line, up.stdout))
        [address] = re.findall(r"http://\S+", welcome)
        assert welcome.replace(address, SHOWN_ADDRESS).startswith(start.output.removesuffix("...\n"))

        Reader(runner, capsys, terminal, address).follow(TUTORIAL)

        up.send_signal(signal.SIGINT)
        assert up.wait(PATIENCE_S) == 0
