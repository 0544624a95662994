"""The reference implementation's scenarios, through the command line, Kafka, a worker and PostgreSQL."""

import json
from pathlib import Path

import pytest

from tests.cli.terminal import terminal_with_worker

SCENARIOS = Path(__file__).parents[1] / "vectors" / "scenarios"


@pytest.fixture(scope="module")
def kuatia(kuatia_servers, tmp_path_factory):
    with terminal_with_worker(kuatia_servers, tmp_path_factory.mktemp("worker")) as terminal:
        yield terminal


def outcome(receipt):
    return {name: receipt.get(name) for name in ("command_id", "status", "transfer_id", "error")}


@pytest.mark.parametrize("name", ["envelopes", "fx", "lifecycle", "overdraft", "retail", "reversals"])
def test_a_scenario_gives_the_references_receipts_and_balances_once(kuatia, name):
    *steps, ending = map(json.loads, (SCENARIOS / f"{name}.jsonl").read_bytes().splitlines())
    commands = [step["command"] for step in steps]

    sent = kuatia.send(commands)

    assert (sent.status, sent.err) == (1, "")  # each scenario holds rejections
    for step, receipt in zip(steps, sent.json_lines, strict=True):
        expected = step["expect"]
        for field in ("status", "duplicate", "transfer_id"):
            assert receipt.get(field) == expected.get(field), (step, receipt)
        if "codes" in expected:
            assert receipt["error"]["code"] in expected["codes"], (step, receipt)
    events = kuatia.ok("events --json").out

    again = kuatia.send(commands).json_lines

    assert [*map(outcome, again)] == [*map(outcome, sent.json_lines)]
    assert all(receipt["duplicate"] or receipt["error"]["code"] == "command_id_reused" for receipt in again)
    assert kuatia.ok("events --json").out == events
    held = [
        balance
        for account in {balance["account"] for balance in ending["balances"]}
        for balance in kuatia.ok("account --json", account).json["balances"]
    ]
    assert amounts(held) == amounts(ending["balances"]) != {}
    assert kuatia.ok("audit --json").json["faults"] == []


def amounts(balances):
    return {(each["account"], each["asset"]): each["balance"] for each in balances if each["balance"] != "0"}
