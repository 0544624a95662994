"""Each fault, on real processes under load, checked from outside against the receipts and events.

They strike one ledger in turn, which is quicker than setting up one for each: look at the first failure.
"""

import pytest
import pytest_asyncio

from kuatia_stream.local import LocalStack
from tests.faults.trial import FAULTS, running_trial


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def trial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faults")
    with LocalStack(folder / "stack") as stack:
        async with running_trial(stack, folder, seed=1) as trial:
            yield trial


@pytest.mark.asyncio(loop_scope="module")
@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.__name__)
async def test_every_promise_holds_through(fault, trial):
    await trial.recovered()

    await fault(trial)

    assert (await trial.evidence()).faults() == []
