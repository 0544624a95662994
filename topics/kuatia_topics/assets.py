"""An asset, as receipts and events tell it."""

from pydantic import BaseModel, ConfigDict

from kuatia_core import Asset
from kuatia_topics.references import AssetCode
from kuatia_topics.values import U32, Decimals


class RegisteredAsset(BaseModel):
    """An asset's id, code and decimals. Amounts on the wire count its minor units."""

    model_config = ConfigDict(frozen=True)

    id: U32
    code: AssetCode
    decimals: Decimals

    def to_core(self) -> Asset:
        return Asset(self.id, self.code, self.decimals)
