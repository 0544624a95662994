"""Names, assets and rules in PostgreSQL."""

import json
from collections.abc import Collection, Sequence
from dataclasses import asdict

from kuatia_core import AccountId, AccountRef, Asset, AssetId, AssetRef, Funds, Rules
from kuatia_core.planning.facts import Facts
from kuatia_stream.store.postgres.driver import Statements, integers
from kuatia_stream.store.postgres.named_sql import queries
from kuatia_stream.store.registers import RegisterStore

_SQL = queries("registers")


class PostgresRegisters(Statements, RegisterStore):
    async def find_accounts(self, names: Collection[str]) -> dict[str, AccountId]:
        return dict(await self._rows(_SQL["find_accounts"], [*names]))

    async def find_funds(
        self, account: AccountRef, asset: AssetRef
    ) -> tuple[AccountId, str | None, AssetId, Funds] | None:
        """In one statement: the account's id and name, the asset's id, and the funds, if both exist."""
        by_account = (None, account) if isinstance(account, str) else (account, None)
        by_asset = (None, asset) if isinstance(asset, str) else (asset, None)
        for id, name, asset_id, balance, held in await self._rows(_SQL["find_funds"], *by_account, *by_asset):
            return id, name, asset_id, Funds(int(balance), int(held))
        return None

    async def get_names(self, ids: Collection[AccountId]) -> dict[AccountId, str | None]:
        return dict(await self._rows(_SQL["get_names"], integers(ids)))

    async def get_assets(self, refs: Collection[AssetRef]) -> list[Asset]:
        return [Asset(*row) for row in await self._rows(_SQL["get_assets"], *ids_and_codes(refs))]

    async def list_assets(self) -> list[Asset]:
        return [Asset(*row) for row in await self._rows(_SQL["list_assets"])]

    async def list_unregistered(self, limit: int) -> list[AssetId]:
        """Assets that some account holds. It reads every balance."""
        return [asset for (asset,) in await self._rows(_SQL["list_unregistered"], limit)]

    async def save_assets(self, assets: Sequence[Asset]) -> int:
        [(count,)] = await self._rows(_SQL["save_assets"], assets_json(assets))
        return int(count)

    async def get_rules(self) -> Rules:
        [row] = await self._rows(_SQL["get_rules"])
        return Rules(*row)

    async def make_strict(self) -> int:
        return await self._count(_SQL["make_strict"])

    async def close_period(self, before: int) -> int:
        return await self._count(_SQL["close_period"], before)


def ids_and_codes(refs: Collection[AssetRef]) -> tuple[list[AssetId], list[str]]:
    return [ref for ref in refs if isinstance(ref, int)], [ref for ref in refs if isinstance(ref, str)]


def assets_json(assets: Sequence[Asset]) -> str | None:
    return json.dumps([*map(asdict, assets)]) if assets else None


def register_facts_json(facts: Facts) -> str | None:
    if not (facts.absent_names or facts.absent_assets or facts.open_period is not None):
        return None
    absent = {"absent_names": [*facts.absent_names], "absent_assets": [*facts.absent_assets]}
    return json.dumps({**absent, "open_period": facts.open_period})
