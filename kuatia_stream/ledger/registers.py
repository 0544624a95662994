"""The methods of `Ledger` that change its assets and its rules."""

from abc import ABC, abstractmethod

from kuatia_core import Asset, ClosePeriod, Command, CreateAsset, Moment, Outcome
from kuatia_stream.ledger.calls import or_random
from kuatia_stream.store.protocols import Store
from kuatia_stream.store.registers import registers_of


class LedgerRegisters(ABC):
    store: Store

    async def create_asset(self, asset: Asset, *, command_id: str | None = None) -> None:
        """Register an asset, so that its code can stand for its id."""
        await self._execute_one(CreateAsset(or_random(command_id), asset))

    async def close_period(self, before: Moment, *, command_id: str | None = None) -> None:
        """From now on, refuse effective times earlier than `before`."""
        await self._execute_one(ClosePeriod(or_random(command_id), before))

    async def make_strict(self) -> None:
        """From now on, and for good, refuse unregistered assets and an `external` of another policy."""
        await registers_of(self.store).make_strict()

    @abstractmethod
    async def _execute_one(self, command: Command) -> Outcome:
        """Raises its rejection."""
