"""The methods of `LedgerClient` for assets and periods."""

from abc import ABC, abstractmethod
from uuid import uuid4

from kuatia_core import Asset, AssetRef, ClosePeriod, CreateAsset, DescribeAsset, Moment
from kuatia_stream.client.records import Sendable
from kuatia_topics import ReceiptMessage


class ClientRegisters(ABC):
    @abstractmethod
    async def send(self, command: Sendable) -> ReceiptMessage: ...

    async def create_asset(self, asset: Asset, *, command_id: str) -> ReceiptMessage:
        """Register an asset, so that its code can stand for its id."""
        return await self.send(CreateAsset(command_id, asset))

    async def describe_asset(self, asset: AssetRef) -> ReceiptMessage:
        """Ask for an asset's id, code and decimals, which the receipt has in `asset`."""
        # Under a fixed id, an early `asset_not_found` would be the answer for ever.
        return await self.send(DescribeAsset(f"describe-{uuid4().hex}", asset))

    async def close_period(self, before: Moment, *, command_id: str) -> ReceiptMessage:
        """From now on, refuse effective times earlier than `before`."""
        return await self.send(ClosePeriod(command_id, before))
