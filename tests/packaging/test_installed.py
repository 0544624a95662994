"""What a new user does first, with nothing but the wheel."""

import html
import json
import re
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.local.up_process import bare_environment, fetch, processes_in, run_in, up_in

ROOT = Path(__file__).parents[2]


def install_from_a_wheel(folder):
    """Returns the command line, in a new virtual environment with no more than the extras of `up`."""
    options = {"check": True, "env": bare_environment()}
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, **options
    )
    (wheel,) = folder.glob("*.whl")
    programs = folder / "venv" / "bin"
    # Debian's Python may lack ensurepip, so our own pip installs into it.
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", programs.parent], **options)
    pip = [sys.executable, "-m", "pip", "--python", programs / "python"]
    pinned = ["--constraint", ROOT / "constraints.txt"]
    subprocess.run([*pip, "install", "--quiet", *pinned, f"{wheel}[local,web]"], cwd=folder, **options)
    return programs / "kuatia-stream"


def link_in(page, pattern):
    return html.unescape(re.search(f'href="({pattern}[^"]*)"', page)[1])


@pytest.mark.long
@pytest.mark.timeout(900)
def test_from_a_wheel_up_leads_to_a_working_console_and_ctrl_c_leaves_nothing(tmp_path):
    program, work = [install_from_a_wheel(tmp_path)], tmp_path / "work"
    work.mkdir()
    bare_machine = {"PATH": str(program[0].parent), "JAVA_HOME": ""}  # so Java too comes from the extra

    def answer(line):
        result = run_in(work, f"{line} --json", program, **bare_machine)
        assert (result.returncode, result.stderr) == (0, "")
        return json.loads(result.stdout)

    with up_in(work, "--sample --http-port 0", program, **bare_machine) as up:
        console = up.console()
        assert str(tmp_path) in up.child("worker").cmdline()[0]

        overview = fetch(console)
        assert "font" in fetch(console + link_in(overview, "/static/console.css"))
        assert "customers" in fetch(f"{console}/accounts")
        assert "sample-declined-" in fetch(f"{console}/rejections")
        assert "sample-" in fetch(f"{console}/transfers")
        account = fetch(f"{console}/search?q=customers:maya")
        assert "<svg" in account
        assert "customers:maya" in fetch(console + link_in(account, "/transfers/"))

        before = int(answer("balance customers:maya USD")["balance"])
        paid = answer("pay customers:maya shops:fern-and-clay USD 4.50 --command-id my-first")
        assert paid["status"] == "committed"
        assert int(answer("balance customers:maya USD")["balance"]) == before - 4_50
        assert "my-first" in fetch(f"{console}/transfers/{paid['transfer_id']}")

        assert len(processes_in(work)) > 8
        assert up.end(signal.SIGINT) == 0
        assert processes_in(work) == []
