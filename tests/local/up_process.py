"""`kuatia-stream up` as a terminal runs it: in a process group of its own, in a folder of the test's."""

import os
import re
import shlex
import subprocess
import sys
import urllib.request
from contextlib import contextmanager

import psutil

from tests.local.probes import is_alive, wait_for

PROGRAM = (sys.executable, "-m", "kuatia_stream")


def bare_environment():
    """Without settings, and with the buffered output that a user's Python has."""
    return {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith("KUATIA_") and name not in ("PYTHONUNBUFFERED", "PYTHONPATH")
    }


def run_in(folder, line, program=PROGRAM, **variables):
    command, environment = [*program, *shlex.split(line)], bare_environment() | variables
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, timeout=200)


def processes_in(folder):
    """Each process that `up` starts, its watchdogs too, works in this folder or below it."""
    return [
        process
        for process in psutil.process_iter(["cwd"])
        if f"{process.info['cwd']}/".startswith(f"{folder.resolve()}/") and is_alive(process)
    ]


def fetch(url, token=None):
    request = urllib.request.Request(url, headers={"Authorization": f"Bearer {token}"} if token else {})
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=60) as response:
        return response.read().decode()


class Up(psutil.Popen):
    output = ""

    def read_until(self, words):
        while words not in self.output:
            line = self.stdout.readline()
            assert line, f"up has ended:\n{self.output}"
            self.output += line

    def console(self):
        """Its address, once everything answers."""
        self.read_until("Ctrl-C stops")
        return re.search(r"http://\S+", self.output)[0]

    def child(self, word):
        """The process that has this word in its command line."""
        (found,) = (each for each in self.children() if word in each.cmdline())
        return found

    def end(self, stop_signal=None):
        """Signal the whole group, as a terminal does, and return the exit status."""
        if stop_signal:
            os.killpg(self.pid, stop_signal)
        self.output += self.stdout.read()
        assert "Traceback" not in self.output
        return self.wait()


@contextmanager
def up_in(folder, options="", program=PROGRAM, **variables):
    with Up(
        [*program, "up", *shlex.split(options)],
        cwd=folder,
        env=bare_environment() | variables,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        start_new_session=True,
    ) as up:
        try:
            yield up
        finally:
            if up.poll() is None:
                up.kill()
    wait_for(lambda: not processes_in(folder))
