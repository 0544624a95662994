"""Makes a plan's writes real. From here on nothing is validated, and nothing can be rejected."""

from kuatia_core import AlreadyExists, InvariantBroken, PostingStatus, VersionConflict
from kuatia_core.auto_id import unix_ms
from kuatia_core.planning.writes import Writes
from kuatia_stream.ledger.locks import Locks
from kuatia_stream.store.protocols import Store, UnitOfWork
from kuatia_stream.store.records import PendingSaga, SagaPhase


async def write(
    unit: UnitOfWork, saga: PendingSaga, writes: Writes, *, atomic: bool, resuming: bool = False
) -> None:
    """Spend, create, record, and drop the saga's record. The caller holds the locks.

    A row that is already there means that another saga came first, unless this one is `resuming`.
    """

    def expect(count: int, wanted: int, conflict: type[Exception], what: str) -> None:
        if count != wanted and not resuming:
            raise conflict(f"saga {saga.reservation} wrote {count} of its {wanted} {what}")

    await _spend_inputs(unit, saga, writes, resuming)
    for book in sorted(writes.books, key=lambda book: book.id):
        expect(await unit.create_book(book), 1, AlreadyExists, "books")
    if created := [account for account in writes.accounts if account.version == 1]:
        expect(await unit.create_accounts(created), len(created), AlreadyExists, "accounts")
    for account in writes.accounts:
        if account.version > 1:
            expect(await unit.append_account_version(account), 1, VersionConflict, "account versions")
    timestamp = unix_ms()
    if writes.transfers:
        expect(
            await unit.store_transfers(writes.transfers, timestamp),
            len(writes.transfers),
            AlreadyExists,
            "transfers",
        )
        expect(await unit.insert_postings(writes.postings), len(writes.postings), InvariantBroken, "postings")
    # Whoever can read an outcome must find all its effects, so outcomes come last. Where everything
    # appears at once, events do instead: numbering them takes a lock that the whole ledger shares.
    if atomic:
        expect(await unit.save_outcomes(writes.outcomes), len(writes.outcomes), AlreadyExists, "outcomes")
    expect(await unit.append_events(writes.events, timestamp), len(writes.events), InvariantBroken, "events")
    if not atomic:
        expect(await unit.save_outcomes(writes.outcomes), len(writes.outcomes), AlreadyExists, "outcomes")
    if not await unit.delete_saga(saga.reservation):
        raise InvariantBroken(f"saga {saga.reservation} lost its record while it held the lock on it")


async def _spend_inputs(unit: UnitOfWork, saga: PendingSaga, writes: Writes, resuming: bool) -> None:
    """Nothing is created unless this very saga has spent every input."""
    spent = await unit.deactivate_postings(writes.inputs, saga.reservation)
    if resuming:  # it held them all when it was marked, so nobody else can have spent one
        spent = sum(
            posting.status is PostingStatus.INACTIVE for posting in await unit.get_postings(writes.inputs)
        )
    if spent != len(writes.inputs):
        raise InvariantBroken(f"saga {saga.reservation} held only {spent} of its {len(writes.inputs)} inputs")
    if len(saga.reserved) > spent:
        await unit.release_postings(set(saga.reserved).difference(writes.inputs), saga.reservation)


async def roll_forward(store: Store, reservation: int) -> bool:
    """Finish a saga whose owner died while it was `FINALIZING`. Returns whether this call did."""
    async with store.unit_of_work() as unit:
        await unit.lock_saga(reservation)
        saga = await unit.get_saga(reservation)
        if saga is None or saga.phase is not SagaPhase.FINALIZING:
            return False
        if saga.writes is None:
            raise InvariantBroken(f"saga {reservation} is finalizing, but its record does not say what")
        await unit.lock_accounts(*Locks.of_writes(saga.writes))
        await write(unit, saga, saga.writes, atomic=store.atomic, resuming=True)
        return True
