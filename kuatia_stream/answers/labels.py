"""What people call the accounts and assets that the ledger knows by number."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from kuatia_core import AccountId, Asset, AssetId
from kuatia_stream.answers.spelling import format_amount

if TYPE_CHECKING:
    from kuatia_stream.ledger import Ledger


@dataclass(frozen=True, slots=True)
class Labels:
    """`decimals` is for the assets that are not registered."""

    names: Mapping[AccountId, str]
    assets: Mapping[AssetId, Asset]
    decimals: int | None = None

    @classmethod
    async def read(
        cls, ledger: "Ledger", accounts: Iterable[AccountId] = (), decimals: int | None = None
    ) -> Self:
        assets = {asset.id: asset for asset in await ledger.list_assets()}
        return cls(await ledger.names_of(accounts), assets, decimals)

    async def naming(self, ledger: "Ledger", accounts: Iterable[AccountId]) -> Self:
        """With the names of these accounts in place of the others, so that a stream needs no more memory."""
        return replace(self, names=await ledger.names_of(accounts))

    def account(self, account: AccountId) -> str:
        """For a sentence. A table has a column for names."""
        return f"{account} ({self.names[account]})" if account in self.names else str(account)

    def asset(self, asset: AssetId) -> str:
        return self.assets[asset].code if asset in self.assets else str(asset)

    def amount(self, amount: int, asset: AssetId) -> str:
        return format_amount(amount, self.assets[asset].decimals if asset in self.assets else self.decimals)
