"""Typed amounts: whether they count major or minor units, and whether that suits their asset."""

from collections.abc import Awaitable, Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeAlias

from kuatia_core import (
    MONEY_128,
    AccountRef,
    Amount,
    AmountError,
    Asset,
    AssetId,
    AssetNotFound,
    AssetRef,
    Rejection,
)
from kuatia_stream.answers.spelling import format_amount
from kuatia_stream.cli.assets import AssetsUnknown, look_up_assets, read_if_reachable
from kuatia_stream.cli.failures import WrongUsage
from kuatia_stream.cli.output import counted, warn

if TYPE_CHECKING:
    from kuatia_stream.ledger import Ledger
    from kuatia_stream.settings import Settings

AssetsOf: TypeAlias = Callable[["Ledger"], Awaitable[Collection[AssetId]]]
"""Reads the assets of the hold, the payment or the account that a command is about."""

# A command can be sent without knowing what its minor units come to, so it does not wait long to learn that.
_GLANCE_S = 2.0
_SUMS_SHOWN_MAX = 3


@dataclass(frozen=True, slots=True)
class Units:
    """How one command's amounts are typed. Without `decimals` they are minor units."""

    decimals: int | None = None
    asset: Asset | None = None
    possible_assets: tuple[Asset, ...] = ()
    """What the minor units may be of, if the command named no asset."""

    def positive(self, text: str, label: str = "the amount") -> int:
        if (amount := self._parse(text)) <= 0:
            raise WrongUsage(f"{label} must be positive, not {text}")
        return amount

    def zero_or_more(self, text: str, label: str = "the amount") -> int:
        if (amount := self._parse(text)) < 0:
            raise WrongUsage(f"{label} must be zero or more, not {text}")
        return amount

    def floor(self, text: str) -> int:
        if (amount := self._parse(text)) > 0:
            raise WrongUsage(f"the floor must be zero or less, not {text}")
        return amount

    def show(self, amount: int) -> str:
        return format_amount(amount, self.decimals) if self.asset is None else _sum_in(self.asset, amount)

    def warn_if_minor(self, *amounts: int | None) -> None:
        """Whoever placed a hold of `EUR 300` may well take `120` for euros."""
        if not (assets := [each for each in self.possible_assets if each.decimals][:_SUMS_SHOWN_MAX]):
            return
        for amount in filter(None, amounts):
            sums = " or ".join(_sum_in(each, amount) for each in assets)
            warn(
                f"warning: {amount} counts minor units, and comes to {sums}."
                f" For amounts in {assets[0].code}, add --asset {assets[0].code}."
            )

    def _parse(self, text: str) -> int:
        try:
            return Amount(self.decimals or 0, MONEY_128).parse(text)
        except AmountError as error:
            if error.code != "too_many_decimals":
                raise
            if self.decimals is None:
                raise WrongUsage(
                    f"{text!r} is not whole minor units: "
                    "name the asset by its code (in some commands, --asset CODE), or give its --decimals"
                ) from None
            if self.asset is None:
                raise
            raise WrongUsage(f"{error}, which is what {self.asset.code} has") from None


async def units_beside(
    settings: "Settings", asset: AssetRef | None, decimals: int | None, timeout_s: float
) -> Units:
    """Major units beside a code or with `--decimals`, and otherwise minor ones."""
    if asset is None or (isinstance(asset, int) and decimals is None):
        return Units(decimals)
    try:
        registered = (await look_up_assets(settings, [asset], timeout_s)).get(asset)
    except AssetsUnknown:
        if isinstance(asset, str):
            raise
        warn(
            f"--decimals {decimals} is taken on trust for {asset}: neither the database nor a worker answered"
        )
        return Units(decimals)
    if registered:
        check_decimals(registered, decimals)
        return Units(registered.decimals, registered)
    if isinstance(asset, str):
        missing = AssetNotFound(None, asset)
        missing.add_note(f"Nothing was sent. To register it: kuatia-stream create-asset {asset}")
        raise missing
    return Units(decimals)


async def units_within(
    settings: "Settings",
    subject: str,
    assets_of: AssetsOf,
    asset: AssetRef | None,
    decimals: int | None,
    timeout_s: float,
    as_json: bool,
) -> Units:
    """For an amount of a hold or a payment. The wire has no asset there, so only we can see a mismatch."""
    if asset is None and decimals is None:
        return Units() if as_json else await _minor_units(settings, assets_of, timeout_s)
    units = await units_beside(settings, asset, decimals, timeout_s)
    meant = asset if units.asset is None else units.asset.id
    for found, registered in (await _visible_assets(settings, assets_of, timeout_s)).items():
        if meant not in (None, found):
            raise WrongUsage(f"{subject} is in {registered.code if registered else found}, not in {asset}")
        check_decimals(registered, decimals)
    return units


async def units_of_floor(
    settings: "Settings",
    account: AccountRef | None,
    asset: AssetRef | None,
    decimals: int | None,
    timeout_s: float,
    as_json: bool,
) -> Units:
    """A floor is one number of minor units for every asset, so other decimals make it another sum.

    `account` is `None` for one that is yet to be opened.
    """

    async def held_or_else_all(ledger: "Ledger") -> Collection[AssetId]:
        balances = {} if account is None else await ledger.balances(account)
        return balances or [each.id for each in await ledger.list_assets()]

    if asset is None and decimals is None:
        return Units() if as_json else await _minor_units(settings, held_or_else_all, timeout_s)
    units = await units_beside(settings, asset, decimals, timeout_s)
    if units.decimals is None or account is None:
        return units
    held = await _visible_assets(settings, lambda ledger: ledger.balances(account), timeout_s)
    others = [each for each in held.values() if each and each.decimals != units.decimals]
    if others:
        listed = ", ".join(f"{each.code} with {counted(each.decimals, 'decimal')}" for each in others)
        clash = f"account {account} holds {listed}, and the floor is given with {units.decimals}"
        if len(others) == len(held):
            raise WrongUsage(clash)
        warn(f"warning: {clash}: it is the same number of minor units in every asset")
    return units


def check_decimals(registered: Asset | None, decimals: int | None) -> None:
    if registered is not None and decimals not in (None, registered.decimals):
        raise WrongUsage(
            f"--decimals {decimals} contradicts {registered.code} (asset {registered.id}),"
            f" which has {counted(registered.decimals, 'decimal')}"
        )


def _sum_in(asset: Asset, amount: int) -> str:
    return f"{asset.code} {format_amount(amount, asset.decimals)}"


async def _minor_units(settings: "Settings", assets_of: AssetsOf, timeout_s: float) -> Units:
    """Typed as minor units, and shown in their asset if the database tells which one that is."""
    found = await _visible_assets(settings, assets_of, min(timeout_s, _GLANCE_S))
    registered = tuple(filter(None, found.values()))
    return Units(None, registered[0] if len(registered) == len(found) == 1 else None, registered)


async def _visible_assets(
    settings: "Settings", assets_of: AssetsOf, timeout_s: float
) -> dict[AssetId, Asset | None]:
    async def read(ledger: "Ledger") -> dict[AssetId, Asset | None]:
        registered = {each.id: each for each in await ledger.list_assets()}
        with suppress(Rejection, ValueError):  # the command itself will be refused, in better words
            return {found: registered.get(found) for found in sorted(await assets_of(ledger))}
        return {}

    return await read_if_reachable(settings, read, timeout_s) or {}
