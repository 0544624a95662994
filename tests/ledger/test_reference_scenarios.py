import json
from pathlib import Path

import pytest

from kuatia_stream import Ledger
from kuatia_topics import decode_command

SCENARIOS = sorted((Path(__file__).parents[1] / "vectors" / "scenarios").glob("*.jsonl"))


def read(path):
    *steps, last = map(json.loads, path.read_bytes().splitlines())
    return steps, last["balances"]


def as_expected(outcome, expect):
    """The outcome, spelled as the vector spells it."""
    seen = {"status": "rejected" if outcome.error else "committed", "duplicate": outcome.duplicate}
    if outcome.transfer_id:
        seen["transfer_id"] = outcome.transfer_id.hex()
    if outcome.error:
        allowed = expect.get("codes", [])
        seen["codes"] = allowed if outcome.error.code in allowed else [outcome.error.code]
    return seen


@pytest.mark.parametrize(
    ("database_url", "batch_size_max"),
    [("memory", 1), ("memory", 7), ("memory", 1000), ("postgres", 7), ("postgres", 1000)],
    indirect=["database_url"],
)
async def test_every_scenario_gives_the_reference_s_receipts_and_balances(store, batch_size_max):
    ledger = Ledger(store, batch_size_max=batch_size_max)
    assert len(SCENARIOS) == 6
    for path in SCENARIOS:
        steps, balances = read(path)
        commands = [decode_command(json.dumps(step["command"]).encode(), store.money) for step in steps]

        outcomes = await ledger.execute(commands)

        for step, outcome in zip(steps, outcomes, strict=True):
            assert as_expected(outcome, step["expect"]) == step["expect"], step["command"]
        again = await Ledger(store).execute(commands)
        assert all(outcome.duplicate for outcome in again)
        assert [(o.transfer_id, o.error and o.error.to_json()) for o in again] == [
            (o.transfer_id, o.error and o.error.to_json()) for o in outcomes
        ]
        for row in balances:
            assert await ledger.balance(int(row["account"]), row["asset"]) == int(row["balance"]), row
    assert await store.list_pending_sagas() == []
