"""The reads that only the console makes. reads.sql explains each."""

import json
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

from kuatia_core import AssetId, Cent, LedgerEvent
from kuatia_core.ids import Holding
from kuatia_core.planning.keys import END_STEP, SEPARATOR, step_key
from kuatia_stream.ledger import Ledger
from kuatia_stream.store.postgres.driver import Statements
from kuatia_stream.store.postgres.event_rows import events_of
from kuatia_stream.store.postgres.named_sql import load
from kuatia_stream.store.timeline import Step
from kuatia_stream.web.reading import store_of

_SQL = load("kuatia_stream.web.console", "reads.sql")


class Rejected(NamedTuple):
    """A rejected command. `recorded_at` is `None` if it is older than the ledger's record of batches."""

    batch: int
    place: int
    recorded_at: int | None
    command_id: str
    error: Mapping[str, Any]


class TreeSum(NamedTuple):
    """A number of accounts, or else a sum of their balances. `depth` counts the segments below `child`."""

    child: str | None
    grandchild: str | None
    accounts: int
    depth: int
    asset: AssetId | None
    balance: Cent


class ConsoleReads(Statements):
    """It shares the ledger's connections, and so their limits."""

    def __init__(self, ledger: Ledger) -> None:
        self._store = store_of(ledger)
        super().__init__(self._store._runner, self._store.money)

    async def latest_transfers(self, before: int, limit: int) -> list[tuple[int, LedgerEvent]]:
        """Each with its number, which is the `before` of the next."""
        numbers = {seq: number for number, seq in await self._rows(_SQL["latest_transfers"], before, limit)}
        events = await self._store.get_transfer_events_at([*numbers], len(numbers))
        return [(numbers[event.seq], event) for event in events]

    async def last_seq_before(self, times: Sequence[int]) -> list[int]:
        return [seq for (seq,) in await self._rows(_SQL["last_seq_before"], times)]

    async def count_rejections(self, since: int, batches_max: int) -> tuple[int, bool]:
        """How many, and whether there may be more."""
        [(rejections, batches)] = await self._rows(_SQL["count_rejections"], since, batches_max)
        return rejections, batches == batches_max

    async def latest_rejections(self, batch: int, place: int, limit: int) -> list[Rejected]:
        rows = await self._rows(_SQL["latest_rejections"], batch, place, limit)
        return [
            Rejected(number, place, time, key.partition(SEPARATOR)[0], json.loads(error))
            for number, place, time, key, error in rows
        ]

    async def recorded_at(self, command_id: str) -> int | None:
        """`None` if the command is older than the ledger's record of batches."""
        rows = await self._rows(_SQL["recorded_at"], command_id, step_key(command_id, END_STEP))
        return next((time for (time,) in rows), None)

    async def assets_of_holds(self, holds: Collection[str]) -> dict[str, set[AssetId]]:
        return {hold: {*assets} for hold, assets in await self._rows(_SQL["assets_of_holds"], [*holds])}

    async def events_of_hold(self, hold: str, limit: int) -> list[LedgerEvent]:
        return events_of(await self._rows(_SQL["events_of_hold"], hold, limit))

    async def names_from(self, prefix: str, limit: int) -> list[str]:
        return [name for (name,) in await self._rows(_SQL["names_from"], prefix, limit)]

    async def has_branch(self, name: str) -> bool:
        return bool(await self._rows(_SQL["has_branch"], name))

    async def tree(self, prefix: str, after: str | None, children: int, grandchildren: int) -> list[TreeSum]:
        rows = await self._rows(_SQL["tree"], prefix, after, children, grandchildren)
        return [TreeSum._make([*row, int(balance)]) for *row, balance in rows]

    async def steps_before(
        self, holding: Holding, before: tuple[int, int], since: int, known_at: int, limit: int
    ) -> list[Step]:
        rows = await self._rows(_SQL["steps_before"], *holding, *before, since, known_at, limit)
        return [Step(effective_at, seq, int(amount)) for effective_at, seq, amount in rows]

    async def balance_before(self, holding: Holding, before: tuple[int, int], known_at: int) -> Cent:
        [(balance,)] = await self._rows(_SQL["balance_before"], *holding, *before, known_at)
        return int(balance)
