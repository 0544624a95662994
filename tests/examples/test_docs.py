"""The Python of docs/client.md and docs/faust.md, run as written."""

import ast
import asyncio
import inspect
import re
import sys

from kuatia_core.names import suggested_id
from kuatia_stream.client import LedgerClient
from tests.balances_view.views import running_views
from tests.deployment import environment_of, open_account
from tests.examples.programs import PATIENCE_S, PROJECT, output_of, read_until, running


def python_of(page):
    return re.findall(
        r"^```python\n(.*?)^```", (PROJECT / "docs" / page).read_text(), re.DOTALL | re.MULTILINE
    )


async def run_snippet(source, names):
    code = compile(source, "<docs>", "exec", flags=ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
    result = await asyncio.to_thread(eval, code, names)  # blocking code must not stop this loop's worker
    if inspect.isawaitable(result):
        await asyncio.wait_for(result, PATIENCE_S)


async def test_the_client_page(ledger, with_api, monkeypatch, capsys):
    program, *snippets = python_of("client.md")
    assert await output_of(with_api, sys.executable, "-c", program) == ["committed 7500"]
    for name, value in environment_of(with_api).items():
        monkeypatch.setenv(name, value)

    async with LedgerClient() as client:
        names = {"client": client}
        for snippet in snippets:
            await run_snippet(snippet, names)
            shown = re.findall(r"^print\(.*\)  # (.+)$", snippet, re.MULTILINE)
            assert capsys.readouterr().out.splitlines() == shown
    expected = {"cafe:guest": 5_050, "cafe:till": 4_920, "cafe:cards": -9_970}
    assert await ledger.balances() == {suggested_id(name): balance for name, balance in expected.items()}


async def test_the_faust_page(ledger, tmp_path, monkeypatch):
    read_balances, agents = python_of("faust.md")
    await ledger.run([open_account(1)])
    (tmp_path / "agents.py").write_text(agents)
    for name, value in environment_of(ledger.settings).items():
        monkeypatch.setenv(name, value)

    command = sys.executable, "agents.py", "worker", "--without-web"
    with running_views(tmp_path) as start_view:
        start_view(ledger.settings)
        async with running(ledger.settings, *command, cwd=tmp_path) as worker:
            await run_snippet(read_balances, names := {})
            await read_until(worker, "welcome, account game:player", "welcome, account 1")
            worker.terminate()
            await worker.communicate()
    assert names["balances"]["game:player", 840] == 7_500
