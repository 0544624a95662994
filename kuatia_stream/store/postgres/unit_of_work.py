"""The primitives together, and a transaction that offers them under locks."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import TYPE_CHECKING

from kuatia_core import AccountId, EnvelopeId, Fenced, MoneyRange, NewEvent, ReservationId
from kuatia_core.ids import Holding
from kuatia_core.planning.keys import reversed_by
from kuatia_core.planning.writes import NewTransfer, StoredOutcome
from kuatia_stream.store.postgres import accounts, driver, pending
from kuatia_stream.store.postgres.books import PostgresBooks
from kuatia_stream.store.postgres.events import PostgresEvents
from kuatia_stream.store.postgres.holds import PostgresHolds
from kuatia_stream.store.postgres.named_sql import queries
from kuatia_stream.store.postgres.postings import PostgresPostings
from kuatia_stream.store.postgres.registers import PostgresRegisters
from kuatia_stream.store.postgres.transfers import PostgresTransfers
from kuatia_stream.store.protocols import UnitOfWork
from kuatia_stream.store.records import Fence, SagaHead

if TYPE_CHECKING:
    from kuatia_stream.store.postgres.driver import Connection

_SQL = queries("session")


class PostgresPrimitives(
    accounts.PostgresAccounts,
    PostgresPostings,
    PostgresTransfers,
    PostgresEvents,
    pending.PostgresPending,
    PostgresBooks,
    PostgresHolds,
    PostgresRegisters,
): ...


class Transaction(PostgresPrimitives, UnitOfWork):
    def __init__(self, connection: Connection, money: MoneyRange) -> None:
        super().__init__(connection, money)
        self._is_limited = False
        self._debited: set[Holding] = set()
        self._reversed: set[EnvelopeId] = set()

    async def store_transfers(self, transfers: Sequence[NewTransfer], timestamp: int) -> int:
        self._debited |= {delta[:2] for transfer in transfers for delta in transfer.deltas if delta[2] < 0}
        return await super().store_transfers(transfers, timestamp)

    async def save_outcomes(self, outcomes: Sequence[StoredOutcome]) -> int:
        self._reversed.update(filter(None, [reversed_by(outcome.key) for outcome in outcomes]))
        return await super().save_outcomes(outcomes)

    async def check_before_commit(self) -> None:
        if self._debited or self._reversed:
            await self.check_respected(self._debited, self._reversed)

    async def check_fence(self, fence: Fence) -> None:
        if not fence:
            return
        await self._limit_time()
        if (epochs := dict(await self._rows(_SQL["lock_partitions"], list(fence)))) != dict(fence):
            lost = sorted(partition for partition in fence if epochs.get(partition) != fence[partition])
            raise Fenced(f"partitions {lost} have been claimed again")

    async def lock_saga(self, reservation: ReservationId) -> SagaHead | None:
        await self._limit_time()
        rows = await self._rows(pending.SQL["lock_saga"], reservation)
        return pending.head_of_record(*rows[0]) if rows else None

    async def lock_accounts(
        self, ids: Collection[AccountId], names: Collection[str] = ()
    ) -> dict[AccountId, int]:
        await self._limit_time()
        return dict(await self._rows(accounts.SQL["lock_accounts"], driver.integers(ids))) if ids else {}

    async def lock_creation(self) -> None:
        await self._limit_time()
        await self._rows(_SQL["lock_creation"])

    async def append_events(self, events: Sequence[NewEvent], timestamp: int) -> int:
        await self._limit_time()
        return await super().append_events(events, timestamp)

    async def _limit_time(self) -> None:
        """Before a lock that commits need: the server takes it back if this client freezes."""
        if not self._is_limited:
            await self._count(_SQL["limit_transaction"])
            self._is_limited = True
