"""Names, assets and rules over `Tables`."""

from collections.abc import Collection, Sequence

from kuatia_core import AccountId, Asset, AssetRef, Rules
from kuatia_stream.store.memory.tables import Tables
from kuatia_stream.store.registers import RegisterStore


class MemoryRegisters(RegisterStore):
    _tables: Tables

    async def find_accounts(self, names: Collection[str]) -> dict[str, AccountId]:
        known = self._tables.names
        return {name: known[name] for name in names if name in known}

    async def get_names(self, ids: Collection[AccountId]) -> dict[AccountId, str | None]:
        accounts = self._tables.accounts
        return {account: accounts[account][0].name for account in ids if account in accounts}

    async def get_assets(self, refs: Collection[AssetRef]) -> list[Asset]:
        assets = self._tables.assets
        return sorted({assets[ref] for ref in refs if ref in assets}, key=lambda asset: asset.id)

    async def list_assets(self) -> list[Asset]:
        return await self.get_assets(self._tables.assets)

    async def save_assets(self, assets: Sequence[Asset]) -> int:
        known, count = self._tables.assets, 0
        for asset in assets:
            if asset.id not in known and asset.code not in known:
                known[asset.id] = known[asset.code] = asset
                count += 1
        return count

    async def get_rules(self) -> Rules:
        tables = self._tables
        return Rules(max(tables.clock(), tables.last_time), tables.strict, tables.closed_before)

    async def make_strict(self) -> int:
        was_strict, self._tables.strict = self._tables.strict, True
        return int(not was_strict)

    async def close_period(self, before: int) -> int:
        if self._tables.closed_before is not None and before <= self._tables.closed_before:
            return 0
        self._tables.closed_before = before
        return 1
