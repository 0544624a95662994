"""The commit saga's second step."""

from collections.abc import Mapping
from dataclasses import replace

from kuatia_core import AccountId, AlreadyExists, InvariantBroken, ReservationId, VersionConflict
from kuatia_core.planning.batch import BatchPlan
from kuatia_stream.ledger.context import CommitContext
from kuatia_stream.ledger.locks import Locks, names_of
from kuatia_stream.ledger.writing import roll_forward, write
from kuatia_stream.store.protocols import UnitOfWork
from kuatia_stream.store.records import Fence, PendingSaga, SagaPhase


class _LockMore(Exception):
    """The plan must read accounts that are not locked. Locking them now could deadlock, so start over."""


class _FinishFirst(Exception):
    """A saga died while finalizing, and could later roll forward over whatever is validated now."""

    def __init__(self, reservation: ReservationId) -> None:
        self.reservation = reservation


class FinalizeTransferStep:
    """Locks, validates against the current state, writes, and drops the saga's record.

    If the plan no longer stands, it plans again while it holds the locks, and gives back the inputs that
    the new plan does not spend: that is how a rejection is compensated. Once this step is done, only
    `Ledger.reverse` can undo it.
    """

    def __init__(
        self,
        context: CommitContext,
        saga: PendingSaga,
        fence: Fence,
        plan: BatchPlan | None = None,
        *,
        reserved: bool = False,
    ) -> None:
        self._context = context
        self._store = context.store
        self._saga = saga
        self._fence = fence
        self._plan = plan if reserved else None
        names = set() if self._store.atomic else set(names_of(saga.requests))
        self._locks = Locks(set(plan.state.stored_versions) if plan else set(), names)

    async def execute(self) -> BatchPlan | None:
        """The plan that was written, or `None` if the saga ended otherwise: its outcomes are then stored."""
        conflicts = 0
        while True:
            try:
                async with self._store.unit_of_work() as unit:
                    return await self._finalize(unit)
            except _LockMore:
                continue  # each time with more locks, of which there are only so many
            except _FinishFirst as unfinished:
                await roll_forward(self._store, unfinished.reservation)
            except (AlreadyExists, VersionConflict) as conflict:
                # Another saga wrote one of our keys, which a new plan will see. It can happen once for each.
                conflicts += 1
                if not self._store.atomic or conflicts > 2 * len(self._saga.requests):
                    raise InvariantBroken(str(conflict)) from conflict

    async def _finalize(self, unit: UnitOfWork) -> BatchPlan | None:
        plan, self._plan = self._plan, None  # whatever makes this try fail also casts doubt on the plan
        await unit.check_fence(self._fence)
        saga = await self._lock_record(unit)
        if saga is None:
            return None
        versions = await unit.lock_accounts(*self._locks)
        if not self._store.atomic:
            await self._refuse_unfinished(unit)

        if plan is None or saga is not self._saga or not await self._stands(unit, plan, versions):
            plan = await self._plan_again(unit, saga, versions)
            saga = await self._reserve_again(unit, saga, plan)
        await self._confirm_absences(unit, plan)

        # The point of no return. In an atomic store nobody could ever see the mark.
        if not self._store.atomic:
            await unit.save_saga(
                replace(saga, phase=SagaPhase.FINALIZING, writes=plan.writes), self._context.lease_ms
            )
        await write(unit, saga, plan.writes, atomic=self._store.atomic)
        self._context.planning.accounts.forget(account.id for account in plan.writes.accounts)
        return plan

    async def _lock_record(self, unit: UnitOfWork) -> PendingSaga | None:
        """The saga as it is stored, which another may have taken over, planned again or finished."""
        head = await unit.lock_saga(self._saga.reservation)
        if head is None:
            return None
        if head.phase is SagaPhase.FINALIZING:
            raise _FinishFirst(head.reservation)
        return self._saga if head.revision == self._saga.revision else await unit.get_saga(head.reservation)

    async def _refuse_unfinished(self, unit: UnitOfWork) -> None:
        for head in await unit.list_saga_heads():
            other = await unit.get_saga(head.reservation) if head.phase is SagaPhase.FINALIZING else None
            if other and other.writes is not None and Locks.of_writes(other.writes).overlaps(self._locks):
                raise _FinishFirst(other.reservation)

    async def _stands(self, unit: UnitOfWork, plan: BatchPlan, versions: Mapping[AccountId, int]) -> bool:
        if plan.needs_locks:
            return False
        # An atomic store learns of a taken key by writing it, and rolls back.
        if not self._store.atomic and await unit.get_outcomes(
            [outcome.key for outcome in plan.writes.outcomes]
        ):
            return False
        return plan.stands(versions, await unit.get_balances(plan.state.stored_balances))

    async def _confirm_absences(self, unit: UnitOfWork, plan: BatchPlan) -> None:
        """Or two batches could each refuse a payment for want of the account that the other opens."""
        accounts, books = plan.absent_accounts, plan.absent_books
        if accounts or books:
            await unit.lock_creation()
            if await unit.get_account_heads(accounts) or await unit.get_books(books):
                raise _LockMore

    async def _plan_again(
        self, unit: UnitOfWork, saga: PendingSaga, versions: Mapping[AccountId, int]
    ) -> BatchPlan:
        plan = await self._context.planning.plan(unit, saga.requests, saga.reservation, versions)
        read = plan.state.stored_versions
        # The second test finds an account that was created just after the locks were taken.
        if not self._locks.accounts.issuperset(read) or any(
            versions.get(id) != seen for id, seen in read.items()
        ):
            self._locks.accounts.update(read)
            raise _LockMore
        return plan

    async def _reserve_again(self, unit: UnitOfWork, saga: PendingSaga, plan: BatchPlan) -> PendingSaga:
        lacking = [posting_id for posting_id in plan.writes.inputs if posting_id not in plan.state.held]
        saga = replace(
            saga, reserved=tuple(dict.fromkeys([*saga.reserved, *lacking])), revision=saga.revision + 1
        )
        if lacking:
            if not self._store.atomic:
                await unit.save_saga(saga, self._context.lease_ms)
            if await unit.reserve_postings(lacking, saga.reservation) != len(lacking):
                raise InvariantBroken(f"saga {saga.reservation} lost an input while its owner was locked")
        return saga
