"""A page's Python blocks run in order, in one namespace, as they would in `python -m asyncio`.

A block must print exactly the `text` block that follows it, and what a comment after a `print` shows.
"""

import ast
import asyncio
import inspect
import re

import pytest

from tests.docs.pages import ROOT, read

EXAMPLE = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(?:\s*```text\n(?P<output>.*?)^```$)?", re.MULTILINE | re.DOTALL
)
SHOWN_IN_A_COMMENT = re.compile(r"^\s*print\(.*\)  # (.+)$", re.MULTILINE)
PAGES = ["README.md", *(f"docs/{name}.md" for name in ("library", "sagas", "holds", "refunds", "payouts"))]


def use_a_running_ledger(request, monkeypatch):
    settings = request.getfixturevalue("kuatia_ledger")
    monkeypatch.setenv("KUATIA_KAFKA_BOOTSTRAP_SERVERS", settings.kafka_bootstrap_servers)
    monkeypatch.setenv("KUATIA_DATABASE_URL", settings.require_database_url())
    monkeypatch.setenv("KUATIA_TOPIC_PREFIX", settings.topic_prefix)


@pytest.mark.parametrize("name", PAGES)
def test_every_example_runs_and_prints_what_the_page_shows(name, request, monkeypatch, capsys):
    text = read(ROOT / name)
    examples = list(EXAMPLE.finditer(text))
    assert len(examples) == text.count("```python") > 0
    if any(re.search("LedgerClient|KUATIA_", example["code"]) for example in examples):
        use_a_running_ledger(request, monkeypatch)
    namespace = {"__name__": "__main__"}

    with asyncio.Runner() as runner:
        for example in examples:
            lines_before = text.count("\n", 0, example.start("code"))
            source = "\n" * lines_before + example["code"]
            code = compile(source, ROOT / name, "exec", flags=ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
            if inspect.iscoroutine(result := eval(code, namespace)):
                runner.run(result)

            printed, where = capsys.readouterr().out, f"{name}:{lines_before}"
            if example["output"] is not None:
                assert printed == example["output"], where
            for shown in SHOWN_IN_A_COMMENT.findall(example["code"]):
                assert shown in printed.splitlines(), where
