"""The commit saga's first step."""

from kuatia_core.planning.batch import BatchPlan
from kuatia_stream.ledger.context import CommitContext
from kuatia_stream.store.protocols import UnitOfWork
from kuatia_stream.store.records import PendingSaga


class ReservePostingsStep:
    """Writes the saga's record ahead, then reserves the plan's stored inputs: all of them, or none."""

    def __init__(self, context: CommitContext, saga: PendingSaga, plan: BatchPlan) -> None:
        self._context = context
        self._saga = saga
        self._plan = plan
        self._tried = False

    async def execute(self) -> bool:
        """Whether the saga now holds its inputs. If not, finalizing must plan again."""
        saga, payers = self._saga, self._plan.payers
        tried_before, self._tried = self._tried, True
        async with self._context.store.unit_of_work() as unit:
            await unit.check_fence(saga.fence)
            if tried_before and await unit.lock_saga(saga.reservation):
                return False  # some of the failed try went through, and another may have built on it
            await unit.save_saga(saga, self._context.lease_ms)
            await unit.lock_accounts(payers)
            if await unit.reserve_postings(saga.reserved, saga.reservation) == len(saga.reserved):
                return True
            await self.compensate(unit)
            return False

    async def compensate(self, unit: UnitOfWork) -> None:
        """Give back whatever was reserved."""
        await unit.release_postings(self._saga.reserved, self._saga.reservation)
