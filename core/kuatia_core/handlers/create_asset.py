"""`create_asset`: give an asset a code and its decimals, for good."""

from dataclasses import dataclass

from kuatia_core.assets import ASSET_CODE_RULE, DECIMALS_MAX, Asset, is_asset_code
from kuatia_core.canonical import U32, encode_sized
from kuatia_core.decoding import Reader
from kuatia_core.errors import AssetAlreadyExists, InvalidCommand
from kuatia_core.limits import U32_RANGE, check_integer, check_type
from kuatia_core.money import MoneyRange
from kuatia_core.outcomes import Outcome
from kuatia_core.planning.draft import Deciding, Draft
from kuatia_core.planning.handler import Handler, register
from kuatia_core.planning.needs import Needs
from kuatia_core.planning.working_set import WorkingSet


@dataclass(frozen=True, slots=True)
class CreateAsset:
    """Register an asset, whether or not it is in use already."""

    command_id: str
    asset: Asset


@register
class CreateAssetHandler(Handler[CreateAsset]):
    kind, tag = CreateAsset, b"G"

    def check(self, action: CreateAsset, money: MoneyRange) -> None:
        asset = action.asset
        check_type("asset", asset, Asset)
        check_integer("asset.id", asset.id, U32_RANGE)
        if not (isinstance(asset.code, str) and is_asset_code(asset.code)):
            raise InvalidCommand("asset.code", f"must be {ASSET_CODE_RULE}")
        check_integer("asset.decimals", asset.decimals, (0, DECIMALS_MAX))

    def encode(self, action: CreateAsset) -> bytes:
        asset = action.asset
        return U32.pack(asset.id) + encode_sized(asset.code.encode()) + U32.pack(asset.decimals)

    def decode(self, command_id: str, reader: Reader) -> CreateAsset:
        return CreateAsset(command_id, Asset(reader.u32(), reader.sized().decode(), reader.u32()))

    def foresee(self, action: CreateAsset, state: WorkingSet, needs: Needs) -> bool:
        needs.registered.update((action.asset.id, action.asset.code))
        state.directory.expected_assets.setdefault(action.asset.code, action.asset.id)
        return False

    def decide(self, action: CreateAsset, step: str | None, draft: Draft) -> Deciding[Outcome]:
        asset = action.asset
        if taken := (yield from draft.asset(asset.code)) or (yield from draft.asset(asset.id)):
            raise AssetAlreadyExists(taken.id, taken.code)
        draft.add_asset(asset)
        return Outcome(action.command_id, asset=asset)
