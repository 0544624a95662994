"""The `create_asset` and `describe_asset` commands."""

from dataclasses import asdict
from typing import Literal

from kuatia_core import Asset, CreateAsset, DescribeAsset, MoneyRange
from kuatia_topics.commands.message import Fields, Message, StrictModel
from kuatia_topics.references import AssetCode, IdOrCode
from kuatia_topics.values import U32, Decimals, Name


class AssetFields(StrictModel):
    """A new asset. Its amounts count units of 10 to the minus `decimals`."""

    id: U32
    code: AssetCode
    decimals: Decimals


class CreateAssetMessage(Message):
    """Registers an asset, for good. It may be in use already."""

    core_type = CreateAsset

    type: Literal["create_asset"] = "create_asset"
    command_id: Name
    asset: AssetFields

    def to_core(self, money: MoneyRange) -> CreateAsset:
        return CreateAsset(self.command_id, Asset(self.asset.id, self.asset.code, self.asset.decimals))

    @staticmethod
    def from_core(command: CreateAsset) -> Fields:
        return {"asset": asdict(command.asset)}

    @staticmethod
    def key_account(command: CreateAsset) -> None:
        return None


class DescribeAssetMessage(Message):
    """Changes nothing. Its receipt has the asset's id, code and decimals."""

    core_type = DescribeAsset

    type: Literal["describe_asset"] = "describe_asset"
    command_id: Name
    asset: IdOrCode

    def to_core(self, money: MoneyRange) -> DescribeAsset:
        return DescribeAsset(self.command_id, self.asset)

    @staticmethod
    def from_core(command: DescribeAsset) -> Fields:
        return {"asset": command.asset}

    @staticmethod
    def key_account(command: DescribeAsset) -> None:
        return None
