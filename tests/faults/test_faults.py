"""Each fault, on real processes under load, checked from outside against the receipts and events.

They strike one ledger in turn, which is quicker than setting up one for each: look at the first failure.
"""

import pytest
import pytest_asyncio

from kuatia_stream.local import LocalStack
from tests.deployment import wait_until
from tests.faults.trial import FAULTS, running_trial


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def trial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    with LocalStack(folder / "stack") as stack:
        async with running_trial(stack, folder, seed=1) as trial:
            yield trial


@pytest.mark.asyncio(loop_scope="module")
@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.__name__)
@pytest.mark.long
async def test_every_promise_holds_through(fault, trial):
    await trial.recovered()

    await fault(trial)

    assert (await trial.evidence()).faults() == []


@pytest.mark.asyncio(loop_scope="module")
@pytest.mark.long
async def test_the_traffic_has_each_kind_of_command_and_sagas_that_are_undone(trial):
    async def has_all():
        evidence = await trial.evidence()
        undone = {*evidence.parts.values()} & {r["command_id"] for r in evidence.receipts if "error" in r}
        drawn = [r for r in evidence.receipts if r["command_id"].startswith("command-") and "error" not in r]
        kinds = {evidence.commands[receipt["command_id"]]["type"] for receipt in drawn}
        return undone and kinds == {
            "commit",
            "saga",
            "reverse",
            "create_account",
            "hold",
            "capture",
            "adjust_hold",
            "void",
            "refund",
            "sweep",
            "set_floor",
            "close_period",
        }

    assert await wait_until(has_all, "each kind of command", interval_s=2)
