"""Someone who types in the manual's examples, and compares what they print with what the page shows."""

import ast
import asyncio
import inspect
import re
import shlex
import subprocess

from tests.deployment import PATIENCE_S
from tests.docs.pages import blocks_of

SHOWN_ADDRESS = "http://127.0.0.1:8480"
_SHOWN_IN_A_COMMENT = re.compile(r"^\s*print\(.*\)  # (.+)$", re.MULTILINE)
_SETS_UP = re.compile(r"mkdir |cd |python3 -m venv |\. \.venv/|pip install |make |kuatia-stream up$")
_COMMAND_LINE = re.compile(
    r"^kuatia-stream (?!up|stack|serve|worker|balances-view|send)([^#\n]+)", re.MULTILINE
)
_CHOSEN_BY_THE_LEDGER = re.compile(
    r"\b(?P<hash>[0-9a-f]{64})\b"
    r"|\b(?P<uuid>[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12})\b"
    r"|\b(?P<time>\d{4}-\d\d-\d\dT[\d:.]+Z)"
    r"|\b(?P<account>\d{13,16})\b"
)


def in_outline(text):
    """Each hash, time and chosen id becomes a numbered blank, so equal ones must stay equal."""
    seen = {}
    return _CHOSEN_BY_THE_LEDGER.sub(
        lambda found: f"<{found.lastgroup} {seen.setdefault(found[0], len(seen))}>", text
    )


class Reader:
    """`terminal` and `api_url` lead to a ledger. Pages that only run in memory need neither."""

    def __init__(self, runner, capsys, terminal=None, api_url=None):
        self._runner, self._capsys = runner, capsys
        self._terminal, self._api_url = terminal, api_url

    def run_python(self, page, **given):
        """Runs the blocks in order, in one namespace, as in `python -m asyncio`. Returns their output."""
        namespace = {"__name__": "__main__", **given}
        return "".join(self._run_python(block, namespace) for block in blocks_of(page, "python"))

    def run_first_session(self, page):
        """The first shell block that opens an account. Later ones are fragments."""
        sessions = (block.code for block in blocks_of(page, "sh") if "-account " in block.code)
        for line in _COMMAND_LINE.findall(next(sessions, "")):
            result = self._terminal(line)
            assert result.status == 0, (page.name, line, result)

    def follow(self, page):
        """Every block of a page that is to be followed from top to bottom, but for those that set up."""
        namespace, printed, shown = {"__name__": "__main__"}, [], []
        for block in blocks_of(page, "sh", "python", "json"):
            if block.language == "python":
                self._run_python(block, namespace)
            elif block.language == "json":
                assert (
                    self._terminal.ok("send - --json", stdin=block.code.encode()).json["status"]
                    == "committed"
                )
            elif not all(map(_SETS_UP.match, lines := block.code.splitlines())):
                may_be_rejected = "rejected" in (block.output or "")
                output = "".join(self._type(line, may_be_rejected) for line in lines)
                if block.output is not None:
                    printed.append(output)
                    shown.append(block.output)
                    assert in_outline("".join(printed)) == in_outline("".join(shown)), (block.place, output)
        assert shown, f"{page.name} shows no command's output"

    def _type(self, line, may_be_rejected):
        program, _, arguments = line.partition(" ")
        if program == "curl":
            assert arguments.startswith(f"{SHOWN_ADDRESS}/"), line
            words = shlex.split(line.replace(SHOWN_ADDRESS, self._api_url))
            options = {"capture_output": True, "text": True, "check": True, "timeout": PATIENCE_S}
            return subprocess.run([*words, "--noproxy", "*"], **options).stdout.removesuffix("\n") + "\n"
        assert program == "kuatia-stream", line
        result = self._terminal(arguments)
        assert (result.status, result.err) == (int(may_be_rejected), ""), (line, result)
        return result.out

    def _run_python(self, block, namespace):
        """It must print exactly the block's `output`, and in order what the comments after `print` show."""
        if "app.main()" in block.code:
            return ""  # a Faust worker, which tests/examples runs in a process of its own
        source = "\n" * block.lines_before + block.code
        code = compile(source, block.page, "exec", flags=ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
        self._capsys.readouterr()
        if inspect.iscoroutine(result := eval(code, namespace)):
            self._runner.run(asyncio.wait_for(result, PATIENCE_S))

        printed = self._capsys.readouterr().out
        if block.output is not None:
            assert in_outline(printed) == in_outline(block.output), (block.place, printed)
        unread = iter(printed.splitlines())
        for shown in _SHOWN_IN_A_COMMENT.findall(block.code):
            assert shown in unread, (block.place, printed)
        return printed
