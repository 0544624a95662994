"""Finds the asset for rejections that give an amount of a hold or a transfer, but not its asset."""

from collections.abc import Mapping, Sequence
from typing import Any

from kuatia_core import AssetId
from kuatia_core.errors import HoldExceeded, RefundExceeded
from kuatia_stream.ledger import Ledger
from kuatia_stream.web.console.reads import ConsoleReads


async def sole_assets(ledger: Ledger, errors: Sequence[Mapping[str, Any]]) -> dict[tuple[str, str], AssetId]:
    """By the error's code and its hold or transfer. One that has several assets is left out."""
    holds = {error["hold"] for error in errors if error["code"] == HoldExceeded.code}
    transfers = {error["transfer_id"] for error in errors if error["code"] == RefundExceeded.code}
    found: dict[tuple[str, str], set[AssetId]] = {}
    if holds:
        for hold, assets in (await ConsoleReads(ledger).assets_of_holds(holds)).items():
            found[HoldExceeded.code, hold] = assets
    for transfer_id, event in (await ledger.transfer_events(transfers)).items():
        found[RefundExceeded.code, transfer_id.hex()] = {delta.asset for delta in event.deltas}
    return {subject: assets.pop() for subject, assets in found.items() if len(assets) == 1}
