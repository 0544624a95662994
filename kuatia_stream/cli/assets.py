"""How a command that writes learns an asset's id, code and decimals, with or without the database."""

import asyncio
import uuid
from collections.abc import Awaitable, Callable, Collection, Iterable
from contextlib import aclosing, suppress
from typing import TYPE_CHECKING, TypeVar

from kuatia_core import Asset, AssetNotFound, AssetRef, DescribeAsset, LedgerError, StoreError
from kuatia_stream.cli.wiring import open_ledger

if TYPE_CHECKING:
    from kuatia_stream.ledger import Ledger
    from kuatia_stream.settings import Settings

_T = TypeVar("_T")
_DATABASE_WAIT_S = 5.0


class AssetsUnknown(LedgerError):
    """Neither the database nor a worker said which assets are registered."""


async def look_up_assets(
    settings: "Settings", refs: Iterable[AssetRef], timeout_s: float
) -> dict[AssetRef, Asset]:
    """Those of `refs` that are registered, each under the id or code that it was asked by.

    They come from the database if one is set and answers, or else from a worker, through Kafka.
    """
    if not (wanted := [*dict.fromkeys(refs)]):
        return {}

    async def read(ledger: "Ledger") -> tuple[list[Asset], bool]:
        return await ledger.list_assets(), getattr(ledger.store, "is_on_standby", False)

    registered, may_be_behind = await read_if_reachable(settings, read, timeout_s) or ([], True)
    known: dict[AssetRef, Asset] = {ref: asset for asset in registered for ref in (asset.id, asset.code)}
    found = {ref: known[ref] for ref in wanted if ref in known}
    if may_be_behind and (missing := [ref for ref in wanted if ref not in found]):
        found |= await _ask_a_worker(settings, missing, timeout_s)
    return found


async def read_if_reachable(
    settings: "Settings", read: Callable[["Ledger"], Awaitable[_T]], timeout_s: float
) -> _T | None:
    """What `read` gives, or `None` if the database is of no use. A writer must work with Kafka alone."""
    from kuatia_stream.store import WiringError

    if settings.database_url is not None:
        with suppress(StoreError, WiringError, OSError):
            async with asyncio.timeout(min(timeout_s, _DATABASE_WAIT_S)), open_ledger(settings) as ledger:
                return await read(ledger)
    return None


async def _ask_a_worker(
    settings: "Settings", refs: Collection[AssetRef], timeout_s: float
) -> dict[AssetRef, Asset]:
    from kuatia_stream.client import LedgerClient, OutcomeUnknown

    # An answer is stored under its id for good, and "not registered" may not stay true.
    asked = {f"describe-asset-{uuid.uuid4()}": ref for ref in refs}
    found = {}
    try:
        async with (
            LedgerClient(settings, timeout=timeout_s) as client,
            aclosing(client.send_all(DescribeAsset(*question) for question in asked.items())) as receipts,
        ):
            async for receipt in receipts:
                if receipt.asset is not None:
                    found[asked[receipt.command_id]] = receipt.asset.to_core()
                # A worker of a release without registered assets calls the question invalid.
                elif receipt.error and receipt.error.code not in (AssetNotFound.code, "invalid_command"):
                    raise AssetsUnknown(f"an asset could not be looked up: {receipt.error.message}")
    except OutcomeUnknown:
        raise AssetsUnknown(
            f"no worker said in {timeout_s:g} s, through Kafka, how many decimals"
            f" {', '.join(map(str, refs))} {'has' if len(refs) == 1 else 'have'}; nothing was sent"
        ) from None
    return found
