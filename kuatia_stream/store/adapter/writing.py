"""Makes a batch's writes real, a primitive at a time. From here on nothing can be rejected."""

from collections.abc import Callable

from kuatia_core import InvariantBroken, PostingStatus
from kuatia_core.planning.writes import Writes
from kuatia_stream.store.payments import payments_of
from kuatia_stream.store.protocols import Store, UnitOfWork
from kuatia_stream.store.records import PendingSaga, SagaPhase
from kuatia_stream.store.registers import registers_of


async def write(unit: UnitOfWork, record: PendingSaga, *, resuming: bool = False) -> None:
    """Spend, create, log, and drop the record. Only if `resuming` may some rows be there already."""
    if (writes := record.writes) is None:
        raise InvariantBroken(f"batch {record.reservation} is finalizing, but its record does not say what")

    def expect(count: int, wanted: int, what: str) -> None:
        if count != wanted and not resuming:
            raise InvariantBroken(f"batch {record.reservation} wrote {count} of its {wanted} {what}")

    spent = await unit.deactivate_postings(writes.inputs, record.reservation)
    if resuming:  # it held them all when it was marked, so nobody else can have spent one
        spent = sum(each.status is PostingStatus.INACTIVE for each in await unit.get_postings(writes.inputs))
    if spent != len(writes.inputs):
        raise InvariantBroken(f"batch {record.reservation} held {spent} of its {len(writes.inputs)} inputs")
    if len(record.reserved) > spent:
        await unit.release_postings(record.reserved, record.reservation)
    await _write_registers(unit, writes, expect)
    if created := [account for account in writes.accounts if account.version == 1]:
        expect(await unit.create_accounts(created), len(created), "accounts")
    for account in writes.accounts:
        if account.version > 1:
            expect(await unit.append_account_version(account), 1, "account versions")

    timestamp = await _moment_of(unit, writes, resuming)
    if writes.transfers:
        expect(await unit.store_transfers(writes.transfers, timestamp), len(writes.transfers), "transfers")
        expect(await unit.insert_postings(writes.postings), len(writes.postings), "postings")
    expect(await unit.append_events(writes.events, timestamp), len(writes.events), "events")
    payments, holds, refunds = payments_of(unit), [*writes.holds.values()], writes.refunds
    expect(await payments.save_holds(holds) if holds else 0, len(holds), "holds")
    expect(await payments.save_refunds(refunds) if refunds else 0, len(refunds), "refunds")
    # Whoever can read an outcome must find all its effects, so outcomes come last.
    expect(await unit.save_outcomes(writes.outcomes), len(writes.outcomes), "outcomes")
    await unit.delete_saga(record.reservation)


async def _write_registers(unit: UnitOfWork, writes: Writes, expect: Callable[[int, int, str], None]) -> None:
    for book in writes.books:
        expect(await unit.create_book(book), 1, "books")
    if writes.assets:
        expect(await registers_of(unit).save_assets(writes.assets), len(writes.assets), "assets")
    if writes.closed_before is not None:
        expect(await registers_of(unit).close_period(writes.closed_before), 1, "closed periods")


async def _moment_of(unit: UnitOfWork, writes: Writes, resuming: bool) -> int:
    """A batch has one recorded time, even if it is written in two goes."""
    if (
        resuming
        and writes.transfers
        and (stored := await unit.get_transfers([writes.transfers[0].transfer_id]))
    ):
        return stored[0].timestamp
    return max((await registers_of(unit).get_rules()).now, writes.closed_before or 0)


async def roll_forward(unit: UnitOfWork) -> None:
    """Finish each batch that stopped while it was `FINALIZING`. The caller holds the ledger's lock."""
    for head in await unit.list_saga_heads():
        if head.phase is SagaPhase.FINALIZING and (record := await unit.get_saga(head.reservation)):
            await write(unit, record, resuming=True)


async def finish_half_written(store: Store) -> None:
    """For recovery, on any store: only the primitives can leave a batch `FINALIZING`."""
    async with store.unit_of_work() as unit:
        await unit.lock_creation()
        await roll_forward(unit)
