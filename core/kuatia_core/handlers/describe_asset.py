"""`describe_asset`: how a writer that has only Kafka learns an asset's id, code and decimals."""

from dataclasses import dataclass

from kuatia_core.canonical import U32
from kuatia_core.decoding import Reader
from kuatia_core.errors import AssetNotFound
from kuatia_core.ids import RefField
from kuatia_core.limits import check_asset_ref
from kuatia_core.money import MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.handler import Handler, register
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.references import Relabel
from kuatia_core.planning.working_set import WorkingSet


@dataclass(frozen=True, slots=True)
class DescribeAsset:
    """Ask for a registered asset, by id or code. The answer is kept, so ask again under a new id."""

    command_id: str
    asset: RefField


@register
class DescribeAssetHandler(Handler[DescribeAsset]):
    kind, tag = DescribeAsset, b"Q"

    def check(self, action: DescribeAsset, money: MoneyRange) -> None:
        check_asset_ref("asset", action.asset)

    def encode(self, action: DescribeAsset) -> bytes:
        return U32.pack(action.asset)

    def decode(self, command_id: str, reader: Reader) -> DescribeAsset:
        return DescribeAsset(command_id, reader.u32())

    def relabel(self, action: DescribeAsset, account: Relabel, asset: Relabel) -> DescribeAsset:
        return DescribeAsset(action.command_id, asset(action.asset))

    def foresee(self, action: DescribeAsset, state: WorkingSet, needs: Needs) -> bool:
        needs.registered.add(action.asset)
        return False

    def decide(self, action: DescribeAsset, step: str | None, draft: Draft) -> Deciding[Outcome]:
        if (asset := (yield from draft.asset(action.asset))) is None:
            raise AssetNotFound(action.asset)
        return Outcome(action.command_id, asset=asset)
