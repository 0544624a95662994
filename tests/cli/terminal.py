"""The command line as a user meets it: words in; status, stdout and stderr out."""

import io
import json
import shlex
import subprocess
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from unittest.mock import patch

from kuatia_stream.cli import main
from kuatia_stream.settings import Settings
from kuatia_stream.testing.scratch import scratch_database, scratch_topic_prefix
from tests.deployment import Result, WorkerProcess, environment_of

PROGRAM = [sys.executable, "-m", "kuatia_stream"]


class Terminal:
    """Call it with a command line; further arguments are words that need no quoting. Runs in this process."""

    def __init__(self, settings):
        self.settings = settings
        self.environment = environment_of(settings)

    def __call__(self, line, *words, stdin=b"", **variables):
        out, err = io.StringIO(), io.StringIO()
        with (
            patch.dict("os.environ", self.environment | variables, clear=True),
            patch("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin))),
            redirect_stdout(out),
            redirect_stderr(err),
        ):
            status = main([*shlex.split(line), *map(str, words)])
        return Result(status, out.getvalue(), err.getvalue())

    def ok(self, line, *words, **options):
        result = self(line, *words, **options)
        assert (result.status, result.err) == (0, ""), result
        return result

    def send(self, commands, options="--json"):
        return self(f"send - {options}", stdin="\n".join(map(json.dumps, commands)).encode())

    @contextmanager
    def process(self, line, **options):
        """For what only a process of its own can show: signals, pipes and terminals."""
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "env": self.environment} | options
        with subprocess.Popen([*PROGRAM, *shlex.split(line)], text=True, **options) as process:
            try:
                yield process
            finally:
                process.kill()


@contextmanager
def terminal_with_worker(servers, folder):
    """A new ledger of three partitions, with one worker."""
    with (
        scratch_database(servers.database_url) as url,
        scratch_topic_prefix(servers.bootstrap_servers) as prefix,
    ):
        terminal = Terminal(
            Settings(kafka_bootstrap_servers=servers.bootstrap_servers, database_url=url, topic_prefix=prefix)
        )
        terminal.ok("init --partitions 3")
        worker = WorkerProcess(terminal.settings, folder / "worker.log")
        try:
            yield terminal
        finally:
            worker.kill()
