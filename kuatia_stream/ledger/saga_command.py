"""The `saga` command: a composed saga whose whole state is in the ledger, so a redelivery resumes it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from kuatia_core import CompensationFailed, Outcome, Rejection, RunSaga
from kuatia_core.planning.requests import Request, Verdict
from kuatia_stream.ledger.composed import LedgerCtx, Saga
from kuatia_stream.ledger.movement_steps import TransferStep
from kuatia_stream.ledger.reads import END_STEP
from kuatia_stream.store.records import Fence

if TYPE_CHECKING:
    from kuatia_stream.ledger.ledger import Ledger


async def run_saga_command(ledger: Ledger, command: RunSaga, fence: Fence) -> Outcome:
    # The id is bound to this content before any step runs.
    bound = await ledger._path.run_one(Request.of(command), fence)
    if bound.error is not None:
        return bound
    if bound.duplicate and (ended := await ledger.get_outcome(command.command_id)):
        return ended._replace(duplicate=True)

    ctx = LedgerCtx(ledger, command.command_id)
    ctx._fence = fence
    try:
        transfer_ids = await Saga([TransferStep(step) for step in command.steps], retries=0).run(ctx)
        verdict = Verdict(command.command_id, tuple(transfer_ids))
    except CompensationFailed as failure:
        verdict = Verdict(command.command_id, failure.transfer_ids, failure)
    except Rejection as rejection:
        verdict = Verdict(command.command_id, error=rejection)
    return await ctx._submit(verdict, END_STEP)
