"""The commands that open an account, register an asset or close a period."""

from typing import TYPE_CHECKING, Annotated

import typer

from kuatia_core import Asset, PolicyKind
from kuatia_core.assets import ASSET_CODE_RULE, is_asset_code
from kuatia_core.moments import to_rfc_3339
from kuatia_core.names import ACCOUNT_NAME_RULE, is_account_name
from kuatia_stream.answers.times import read_span
from kuatia_stream.cli.failures import WrongUsage
from kuatia_stream.cli.output import warn
from kuatia_stream.cli.parameters import (
    TIMEOUT_S,
    AsJson,
    IdOrName,
    Timeout,
    Timezone,
    TypedDecimals,
    account_argument,
    metadata_of,
    parse_decimals,
    parse_u32,
)
from kuatia_stream.cli.sending import AmountsAsset, BookOption, CommandId, MetadataOption, Sending
from kuatia_stream.cli.units import units_of_floor
from kuatia_stream.cli.wiring import with_settings

if TYPE_CHECKING:
    from kuatia_stream.settings import Settings


@with_settings()
async def create_account(
    settings: "Settings",
    account: Annotated[IdOrName, account_argument("ACCOUNT", "A name such as shops:corner, or an id.")],
    name: Annotated[str | None, typer.Option("--name", metavar="NAME", help="A name, beside an id.")] = None,
    policy: Annotated[
        PolicyKind,
        typer.Option(
            "--policy",
            metavar="POLICY",
            help="`no_overdraft`, `capped_overdraft` (with --floor), `uncapped_overdraft`, `system`, or "
            "`external` for the other side of deposits and withdrawals.",
        ),
    ] = PolicyKind.NO_OVERDRAFT,
    floor: Annotated[
        str | None, typer.Option(metavar="AMOUNT", help="The lowest balance allowed: zero or less.")
    ] = None,
    flags: Annotated[
        int | None, typer.Option(metavar="N", parser=parse_u32, help="Your own flags, in bits 8 to 31.")
    ] = None,
    asset: AmountsAsset = None,
    decimals: TypedDecimals = None,
    command_id: CommandId = None,
    book: BookOption = None,
    metadata: MetadataOption = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Open an account, and print its id.

    Given only a name, the ledger chooses the id.
    """
    if name is not None and isinstance(account, str):
        raise WrongUsage(f"--name goes beside an id, and {account} is a name already")
    if name is not None and not is_account_name(name):
        raise WrongUsage(f"--name must be {ACCOUNT_NAME_RULE}; not {name!r}")
    if asset is not None and floor is None:
        raise WrongUsage("--asset only says how --floor is written: an account can hold any asset")
    lowest = None
    if floor is not None:
        units = await units_of_floor(settings, None, asset, decimals, timeout, as_json)
        lowest = units.floor(floor)
        units.warn_if_minor(lowest)
    fields = {
        "name" if isinstance(account, str) else "id": account,
        **({} if name is None else {"name": name}),
        "policy": policy,
        "floor": lowest,
        "flags": flags,
        "book": book,
        "metadata": metadata_of(metadata),
    }
    chosen = {} if isinstance(account, str) else {"account": account}
    sending = Sending(settings, command_id, timeout, as_json)
    await sending.send({"type": "create_account", "account": fields}, **chosen)


@with_settings()
async def create_asset(
    settings: "Settings",
    code: Annotated[str, typer.Argument(metavar="CODE", help="Such as USD, or POINTS.")],
    asset_id: Annotated[
        int | None,
        typer.Option("--id", metavar="N", parser=parse_u32, help="Its number. Default: that of ISO 4217."),
    ] = None,
    decimals: Annotated[
        int | None,
        typer.Option(metavar="N", parser=parse_decimals, help="Its decimals. Default: those of ISO 4217."),
    ] = None,
    command_id: CommandId = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Register an asset, for good, so that its code can stand for its number.

    A currency of ISO 4217 needs only its code.
    """
    asset = _asset_of(code, asset_id, decimals)
    fields = {"id": asset.id, "code": asset.code, "decimals": asset.decimals}
    await Sending(settings, command_id, timeout, as_json).send({"type": "create_asset", "asset": fields})


@with_settings()
async def close_period(
    settings: "Settings",
    before: Annotated[str, typer.Argument(metavar="BEFORE", help="The first day or moment that stays open.")],
    timezone: Timezone = None,
    command_id: CommandId = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """From now on, and for good, refuse effective times earlier than BEFORE.

    `close-period 2026-12-01` closes November and all before it.
    """
    moment = to_rfc_3339(read_span("BEFORE", before, timezone).first)
    sending = Sending(settings, command_id, timeout, as_json)
    await sending.send({"type": "close_period", "before": moment}, **{"closed before": moment})


def _asset_of(code: str, asset_id: int | None, decimals: int | None) -> Asset:
    from iso4217 import Currency

    if not is_asset_code(code):
        raise WrongUsage(f"CODE must be {ASSET_CODE_RULE}; not {code!r}")
    if owner := next((each for each in Currency if each.number == asset_id and each.code != code), None):
        warn(f"warning: in ISO 4217, {asset_id} is {owner.code}, which will now need another --id")
    try:
        currency = Currency(code)
    except ValueError:
        if asset_id is None or decimals is None:
            raise WrongUsage(f"{code} is not in ISO 4217: give its --id and its --decimals") from None
        return Asset(asset_id, code, decimals)
    places = currency.exponent if decimals is None else decimals
    if places is None:
        raise WrongUsage(f"ISO 4217 gives {code} no minor unit: choose its --decimals")
    if currency.exponent not in (None, places):
        warn(f"warning: ISO 4217 gives {code} {currency.exponent} decimals, not {places}")
    return Asset(currency.number if asset_id is None else asset_id, code, places)
