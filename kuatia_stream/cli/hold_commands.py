"""The commands that place a hold, and those that change or end one."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from kuatia_core import AssetId, AssetRef
from kuatia_core.limits import EXPIRES_IN_S_MAX
from kuatia_stream.cli.failures import WrongUsage
from kuatia_stream.cli.parameters import (
    TIMEOUT_S,
    AsJson,
    AssetArgument,
    IdOrName,
    Timeout,
    Timezone,
    TypedDecimals,
    metadata_of,
    parse_account,
    seconds_within,
)
from kuatia_stream.cli.sending import (
    AmountsAsset,
    BookOption,
    CommandId,
    EffectiveAt,
    MetadataOption,
    OptionalAmount,
    Payee,
    Payer,
    Sending,
    TypedAmount,
    commit_of,
    dated,
)
from kuatia_stream.cli.units import Units, units_beside, units_within
from kuatia_stream.cli.wiring import with_settings

if TYPE_CHECKING:
    from kuatia_stream.ledger import Ledger
    from kuatia_stream.settings import Settings

_Hold = Annotated[str, typer.Argument(metavar="HOLD", help="The command id that placed the hold.")]
_FirstPayer = Annotated[
    IdOrName | None,
    typer.Option(
        "--account",
        metavar="ACCOUNT",
        parser=parse_account,
        help="The hold's first payer, to key the command.",
    ),
]
_Lifetime = Annotated[
    int | None,
    typer.Option(
        "--expires-in",
        metavar="SECONDS",
        parser=seconds_within(1, EXPIRES_IN_S_MAX),
        help="Release what is left after so long.",
    ),
]
_Legs = Annotated[
    str | None,
    typer.Option("--amounts", metavar="A,B,...", help="In place of AMOUNT, a figure for each leg."),
]


@with_settings()
async def place_hold(
    settings: "Settings",
    payer: Payer,
    payee: Payee,
    asset: AssetArgument,
    amount: TypedAmount,
    expires_in_s: _Lifetime = None,
    decimals: TypedDecimals = None,
    book: BookOption = None,
    metadata: MetadataOption = None,
    command_id: CommandId = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Set an amount aside for a later payment.

    The command id becomes the hold's id. For a hold with several legs, use `send`.
    """
    units = await units_beside(settings, asset, decimals, timeout)
    movement = {
        "kind": "pay",
        "from": payer,
        "to": payee,
        "asset": asset,
        "amount": units.positive(amount),
    }
    command = commit_of(movement, book, metadata) | {"type": "hold", "expires_in_s": expires_in_s}
    await Sending(settings, command_id, timeout, as_json, units).send(command)


@with_settings()
async def capture(
    settings: "Settings",
    hold: _Hold,
    amount: OptionalAmount = None,
    amounts: _Legs = None,
    final: Annotated[bool, typer.Option("--final", help="Release the rest.")] = False,
    account: _FirstPayer = None,
    asset: AmountsAsset = None,
    decimals: TypedDecimals = None,
    metadata: MetadataOption = None,
    command_id: CommandId = None,
    effective_at: EffectiveAt = None,
    timezone: Timezone = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Pay part of a hold, or all that remains of it."""
    units = await _units_of_hold(settings, hold, asset, decimals, timeout, as_json)
    command = {
        "type": "capture",
        "hold": hold,
        "account": account,
        "final": final,
        "metadata": metadata_of(metadata),
        **_figures(None if amount is None else units.positive(amount), amounts, units),
        **dated(effective_at, timezone),
    }
    await Sending(settings, command_id, timeout, as_json, units).send(command)


@with_settings()
async def adjust_hold(
    settings: "Settings",
    hold: _Hold,
    amount: OptionalAmount = None,
    amounts: _Legs = None,
    expires_in_s: _Lifetime = None,
    account: _FirstPayer = None,
    asset: AmountsAsset = None,
    decimals: TypedDecimals = None,
    command_id: CommandId = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Give a hold a new total, captures included, or a new deadline."""
    if amount is None and amounts is None and expires_in_s is None:
        raise WrongUsage("there is nothing to change: give AMOUNT, --amounts or --expires-in")
    units = await _units_of_hold(settings, hold, asset, decimals, timeout, as_json)
    figures = _figures(None if amount is None else units.zero_or_more(amount), amounts, units)
    command = {"type": "adjust_hold", "hold": hold, "account": account, "expires_in_s": expires_in_s}
    await Sending(settings, command_id, timeout, as_json, units).send(command | figures)


@with_settings()
async def void(
    settings: "Settings",
    hold: _Hold,
    account: _FirstPayer = None,
    command_id: CommandId = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """End a hold, and release what is left of it."""
    await Sending(settings, command_id, timeout, as_json).send(
        {"type": "void", "hold": hold, "account": account}
    )


async def _units_of_hold(
    settings: "Settings",
    hold: str,
    asset: AssetRef | None,
    decimals: int | None,
    timeout_s: float,
    as_json: bool,
) -> Units:
    async def assets_of(ledger: "Ledger") -> set[AssetId]:
        return {leg.asset for leg in (await ledger.get_hold(hold)).transfer.movements}

    return await units_within(settings, f"hold {hold}", assets_of, asset, decimals, timeout_s, as_json)


def _figures(amount: int | None, amounts: str | None, units: Units) -> dict[str, Any]:
    if amounts is None:
        units.warn_if_minor(amount)
        return {"amount": amount}
    if amount is not None:
        raise WrongUsage("--amounts cannot be given together with AMOUNT")
    legs = [units.zero_or_more(each, "each of --amounts") for each in amounts.split(",")]
    units.warn_if_minor(*legs)
    return {"amounts": legs}
