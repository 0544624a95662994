"""The steps of a batch, each in one unit of work under the ledger's lock."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import replace

from kuatia_core.planning.batch import BatchPlan
from kuatia_core.planning.needs import Found, Needs
from kuatia_stream.store.adapter import checking
from kuatia_stream.store.adapter.reading import balances_and_held, read
from kuatia_stream.store.adapter.writing import roll_forward, write
from kuatia_stream.store.batches import BatchStore, Finalized, Reserved, Turn
from kuatia_stream.store.payments import has_payments, lacks_payments
from kuatia_stream.store.protocols import Store, UnitOfWork
from kuatia_stream.store.records import Fence, PendingSaga, SagaPhase, StuckCommand
from kuatia_stream.store.registers import has_registers, lacks_registers, needs_registers


class PrimitiveBatches(BatchStore):
    """Assumes that a crash can follow any one primitive, which is also right where a unit is atomic.

    The six protocols have no place for turns or for stuck commands. So here a batch that keeps losing
    only gets smaller, and a stuck command is only logged.
    """

    def __init__(self, store: Store) -> None:
        self._store = store

    async def read_batch(self, needs: Needs) -> Found:
        return await read(self._store, needs)

    async def reserve_batch(self, record: PendingSaga, lease_ms: int, turn: Turn) -> Reserved:
        async with self._alone(record.fence) as unit:
            await unit.save_saga(record, lease_ms)
            count = await unit.reserve_postings(record.reserved, record.reservation)
            if count == len(record.reserved) or await _holds_inputs(unit, record):  # from an earlier try
                return Reserved.HELD
            await _give_up(unit, record)
            return Reserved.LOST

    async def finalize_batch(self, record: PendingSaga, plan: BatchPlan, turn: Turn) -> Finalized:
        if (plan.writes.holds or plan.writes.refunds) and not has_payments(self._store):
            await self.release_batch(record, keep_record=False)
            raise lacks_payments(self._store)
        if not has_registers(self._store) and needs_registers(plan.writes):
            await self.release_batch(record, keep_record=False)
            raise lacks_registers(self._store)
        async with self._alone(record.fence) as unit:
            await roll_forward(unit)
            result = await _check(unit, record, plan)
            if result.broken_fact:
                await _give_up(unit, record)
                return result
            marked = replace(record, phase=SagaPhase.FINALIZING, writes=plan.writes_given(result.drifts))
            await unit.save_saga(marked, 0)  # the point of no return
            await write(unit, marked)
            return result

    async def release_batch(self, record: PendingSaga, *, keep_record: bool) -> None:
        async with self._alone({}) as unit:
            await roll_forward(unit)
            await unit.release_postings(record.reserved, record.reservation)
            if not keep_record:
                await unit.delete_saga(record.reservation)

    async def take_turn(self, turn: Turn) -> bool:
        return True

    async def end_turn(self, turn: Turn) -> None:
        return

    async def report_stuck(self, stuck: StuckCommand) -> None:
        return

    async def forget_stuck(self, command_id: str) -> None:
        return

    @asynccontextmanager
    async def _alone(self, fence: Fence) -> AsyncIterator[UnitOfWork]:
        async with self._store.unit_of_work() as unit:
            await unit.check_fence(fence)
            await unit.lock_creation()
            yield unit


async def _check(unit: UnitOfWork, record: PendingSaga, plan: BatchPlan) -> Finalized:
    if not (await unit.lock_saga(record.reservation) and await _holds_inputs(unit, record)):
        return Finalized("reservation")
    for kind, holds in checking.CHECKS.items():
        if not await holds(unit, plan):
            return Finalized(kind)
    bounds = plan.facts.balances
    balances, held = await balances_and_held(unit, bounds) if bounds else ({}, {})
    for holding, (_, least, most) in bounds.items():
        if not least + held.get(holding, 0) <= balances.get(holding, 0) <= most:
            return Finalized("balances")
    if not all(
        least <= held.get(holding, 0) <= most for holding, (least, most, _) in plan.facts.held.items()
    ):
        return Finalized("held")
    quoted = [quote.holding for quote in plan.facts.quotes]
    return Finalized(None, {holding: balances.get(holding, 0) - bounds[holding].seen for holding in quoted})


async def _holds_inputs(unit: UnitOfWork, record: PendingSaga) -> bool:
    postings = await unit.get_postings(record.reserved) if record.reserved else []
    return sum(posting.reservation == record.reservation for posting in postings) == len(record.reserved)


async def _give_up(unit: UnitOfWork, record: PendingSaga) -> None:
    await unit.release_postings(record.reserved, record.reservation)
    await unit.delete_saga(record.reservation)
