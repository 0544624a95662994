"""Go's `note` and `tlog` packages, which we did not write, judge what a real worker has signed."""

import json
import subprocess
from base64 import b64decode, b64encode
from pathlib import Path

import pytest

from tests.cli.terminal import Terminal
from tests.deployment import WorkerProcess, deposit, open_account, with_changes


@pytest.fixture
def go_check(tmp_path):
    program = tmp_path / "check"
    subprocess.run(
        ["go", "build", "-buildvcs=false", "-o", program, "."], cwd=Path(__file__).parent, check=True
    )

    def run(key, proof, *old):
        (file := tmp_path / "proof.json").write_text(json.dumps(proof))
        return subprocess.run([program, key, file, *old], capture_output=True, text=True)

    return run


def test_go_accepts_our_checkpoints_and_both_kinds_of_proof_and_no_false_ones(
    kuatia_settings, go_check, tmp_path
):
    terminal = Terminal(kuatia_settings)
    terminal.ok("init --partitions 1")
    key, other_key = (terminal.ok("keygen", tmp_path / name).out.strip() for name in ("key", "other"))
    worker = WorkerProcess(with_changes(kuatia_settings, signing_key_file=tmp_path / "key"), tmp_path / "log")
    sent, old_files = [], []
    try:
        terminal.send([open_account(1), open_account(99, "external")])
        # Trees of 4, 32, 33, 1,024 and 1,500 leaves: on both sides of each size at which a tile fills.
        for count in (1, 28, 1, 991, 476):
            ids = [f"top-up-{number}" for number in range(len(sent), len(sent) + count)]
            assert terminal.send([deposit(each, 1, 5) for each in ids]).status == 0
            sent += ids
            old_files.append(tmp_path / f"checkpoint-{len(sent)}")
            old_files[-1].write_text(terminal.ok("proof --timeout 60", ids[-1]).json["checkpoint"])
    finally:
        worker.kill()

    for command_id in ["open-1", *sent[:31], *sent[::97], sent[-1]]:
        proof = terminal.ok("proof", command_id).json
        assert json.loads(go_check(key, proof).stdout)["command_id"] == command_id
    said = [go_check(key, terminal.ok("proof --since", old).json, old).stdout for old in old_files]
    assert said == [f"1500 leaves extend {size}\n" for size in (4, 32, 33, 1024, 1500)]

    forged_leaf = b64encode(b64decode(proof["leaf"]).replace(b'"5"', b'"9"')).decode()
    growth = terminal.ok("proof --since", old_files[1]).json
    assert go_check(key, proof | {"leaf": forged_leaf}).stderr == "invalid transparency proof\n"
    assert go_check(key, growth, old_files[2]).stderr == "invalid transparency proof\n"
    assert go_check(other_key, proof).stderr == "note has no verifiable signatures\n"
