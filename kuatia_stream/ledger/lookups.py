"""The reads of names, assets and rules, which the other reads build on."""

from collections.abc import Iterable

from kuatia_core import (
    AccountId,
    AccountNotFound,
    AccountRef,
    Asset,
    AssetId,
    AssetNotFound,
    AssetRef,
    Rules,
)
from kuatia_stream.ledger.arguments import check_arguments
from kuatia_stream.ledger.names import Names
from kuatia_stream.store.protocols import Store
from kuatia_stream.store.registers import registers_of


class LedgerLookups:
    def __init__(self, store: Store) -> None:
        self.store = store
        self._names = Names(store)

    async def account_id(self, account: AccountRef) -> AccountId:
        """The id of the account with this name. An id is given back as it is."""
        check_arguments(account=account)
        if not isinstance(account, str):
            return account
        if found := await registers_of(self.store).find_accounts([account]):
            return found[account]
        raise AccountNotFound(None).named(account)

    async def names_of(self, accounts: Iterable[AccountId]) -> dict[AccountId, str]:
        """The name of each of these accounts that has one."""
        wanted = [*accounts]
        for account in wanted:
            check_arguments(id=account)
        return await self._names.of(wanted)

    async def asset_id(self, asset: AssetRef) -> AssetId:
        """The id of the asset with this code. An id is given back as it is, registered or not."""
        check_arguments(asset=asset)
        return (await self.get_asset(asset)).id if isinstance(asset, str) else asset

    async def get_asset(self, asset: AssetRef) -> Asset:
        """The registered asset with this id or code."""
        check_arguments(asset=asset)
        if found := await registers_of(self.store).get_assets([asset]):
            return found[0]
        raise AssetNotFound(None, asset) if isinstance(asset, str) else AssetNotFound(asset)

    async def list_assets(self) -> list[Asset]:
        """All registered assets, by id."""
        return await registers_of(self.store).list_assets()

    async def rules(self) -> Rules:
        """Whether the ledger is strict, up to when it is closed, and what time it is by its clock."""
        return await registers_of(self.store).get_rules()
