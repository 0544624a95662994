"""What a batch knows of account names and of registered assets."""

from collections.abc import Iterable

from kuatia_core.assets import Asset
from kuatia_core.ids import AccountId, AssetId, AssetRef


class Directory:
    """Here `None` means that it does not exist, and what is missing has not been read."""

    def __init__(self) -> None:
        self.accounts: dict[str, AccountId | None] = {}
        self.assets: dict[AssetRef, Asset | None] = {}
        """By id and by code."""

        # What commands of the batch are likely to create, so that later ones can read ahead for it.
        self.expected_accounts: dict[str, AccountId] = {}
        self.expected_assets: dict[str, AssetId] = {}

    def add_assets(self, assets: Iterable[Asset]) -> None:
        for asset in assets:
            self.assets[asset.id] = self.assets[asset.code] = asset
