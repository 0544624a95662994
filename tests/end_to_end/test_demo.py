import os
import signal
import subprocess
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from kuatia_stream.demo.narrator import Narrator, UntrueClaim
from tests.cli.terminal import PROGRAM


@contextmanager
def demo_until(words):
    """Yields the demo once it has printed `words`. Afterwards nothing that it had started may be left."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)  # PostgreSQL may run as another user
        hostile_settings = {"KUATIA_TOPIC_PREFIX": "not a prefix", "KUATIA_KAFKA_SECURITY_PROTOCOL": "SSL"}
        environment = os.environ | hostile_settings | {"TMPDIR": folder, "COLUMNS": "100"}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen([*PROGRAM, "demo"], cwd=folder, env=environment, **pipes) as demo:
            try:
                assert any(words in line for line in demo.stdout), demo.stderr.read()
                children = psutil.Process(demo.pid).children(recursive=True)
                yield demo
            finally:
                demo.kill()
        assert len(children) >= 4
        assert [*filter(is_alive, children)] == []
        assert [*Path(folder).iterdir()] == []


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.mark.long
def test_the_demo_tells_its_story_in_any_folder_whatever_the_settings():
    with demo_until("Two worker processes") as demo:
        story = demo.stdout.read()

        assert (demo.stderr.read(), demo.wait()) == ("", 0)
    for words in ("duplicate", "insufficient_funds", "kill -9", "No fault in", "claims checked"):
        assert words in story
    assert "customers:ada pays shops:corner USD 10.50" in story


@pytest.mark.long
def test_an_interrupted_demo_leaves_nothing_behind():
    with demo_until("Two worker processes") as demo:
        demo.send_signal(signal.SIGTERM)  # which the demo turns into Ctrl-C, so this covers both

        assert (demo.stderr.read(), demo.wait()) == ("", 130)


def test_an_untrue_claim_is_not_made(capsys):
    with pytest.raises(UntrueClaim, match="the books balance"):
        Narrator().claim("the books balance", is_true=False)

    assert "the books balance" not in capsys.readouterr().out
