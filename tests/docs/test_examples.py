"""A page's Python blocks run in order, in one namespace, as they would in `python -m asyncio`.

A block must print exactly the `text` block that follows it, and what a comment after a `print` shows.
"""

import ast
import asyncio
import inspect
import re
from contextlib import AsyncExitStack, asynccontextmanager

import pytest

from kuatia_stream import Ledger, LedgerClient, PostgresStore
from kuatia_stream.balances_view.writer import BalancesWriter
from kuatia_stream.ledger.names import accounts_in
from kuatia_topics import decode_receipt
from tests.cli.terminal import Terminal
from tests.deployment import PATIENCE_S, read_topic
from tests.docs.pages import ROOT, read

EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(?:\s*```text\n(?P<output>.*?)^```$)?", re.MULTILINE | re.DOTALL
)
SHOWN_IN_A_COMMENT = re.compile(r"^\s*print\(.*\)  # (.+)$", re.MULTILINE)
PAGES = [
    f"docs/{name}.md"
    for name in ("library", "sagas", "holds", "refunds", "payouts", "names", "statements", "beancount")
]
SHARING_A_LEDGER = [f"docs/{name}.md" for name in ("client", "command-line", "faust", "library", "names")]
COMMAND_LINE = re.compile(r"^kuatia-stream (?!stack|worker|balances-view|send)([^#\n]+)", re.MULTILINE)
SHELL_BLOCK = re.compile(r"^```sh\n(.*?)^```", re.MULTILINE | re.DOTALL)


def run_python(name, runner, capsys, **given):
    text = read(ROOT / name)
    examples = list(EXAMPLE.finditer(text))
    assert len(examples) == text.count("```python")
    namespace = {"__name__": "__main__", **given}
    for example in examples:
        if "app.main()" in example["code"]:
            continue  # a Faust worker, which tests/examples runs in a process of its own
        lines_before = text.count("\n", 0, example.start("code"))
        source = "\n" * lines_before + example["code"]
        code = compile(source, ROOT / name, "exec", flags=ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
        capsys.readouterr()
        if inspect.iscoroutine(result := eval(code, namespace)):
            runner.run(asyncio.wait_for(result, PATIENCE_S))

        printed, where = capsys.readouterr().out, f"{name}:{lines_before}"
        if example["output"] is not None:
            assert printed == example["output"], where
        for shown in SHOWN_IN_A_COMMENT.findall(example["code"]):
            assert shown in printed.splitlines(), where
    return len(examples)


def run_first_session(name, terminal):
    """The first shell block that opens an account. Later ones are fragments."""
    sessions = (block for block in SHELL_BLOCK.findall(read(ROOT / name)) if "-account " in block)
    for line in COMMAND_LINE.findall(next(sessions, "")):
        result = terminal(line)
        assert result.status == 0, (name, line, result)


@pytest.mark.parametrize("name", PAGES)
def test_every_example_runs_and_prints_what_the_page_shows(name, request, capsys):
    if any(re.search("LedgerClient|KUATIA_", each["code"]) for each in EXAMPLE.finditer(read(ROOT / name))):
        request.getfixturevalue("kuatia_ledger")

    with asyncio.Runner() as runner:
        assert run_python(name, runner, capsys) > 0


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
        touched = accounts_in(events) | {event.account for event in events} - {None}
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


def test_after_the_quick_start_the_pages_share_its_ledger_and_keep_to_their_own(kuatia_ledger, capsys):
    terminal, tools = Terminal(kuatia_ledger), AsyncExitStack()
    with asyncio.Runner() as runner:
        client, ledger = runner.run(tools.enter_async_context(readers_tools(kuatia_ledger)))
        try:
            footprints = Footprints(kuatia_ledger, ledger)
            for name in ["README.md", *SHARING_A_LEDGER]:
                run_first_session(name, terminal)
                run_python(name, runner, capsys, client=client)
                runner.run(footprints.check(name))

            assert runner.run(ledger.balance("shops:corner", "USD")) == 1_050
        finally:
            runner.run(tools.aclose())
