"""The commands that place a hold, and those that change or end one."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from kuatia_core.limits import EXPIRES_IN_S_MAX
from kuatia_stream.cli.parameters import (
    TIMEOUT_S,
    AsJson,
    AssetArgument,
    Timeout,
    TypedDecimals,
    integer_within,
    parse_id,
)
from kuatia_stream.cli.sending import (
    BookOption,
    CommandId,
    MetadataOption,
    OptionalAmount,
    Payee,
    Payer,
    TypedAmount,
    commit_of,
    metadata_of,
    minor_units,
    optional_units,
    send_one,
)
from kuatia_stream.cli.wiring import with_settings

if TYPE_CHECKING:
    from kuatia_stream.settings import Settings

_Hold = Annotated[str, typer.Argument(metavar="HOLD", help="The command id that placed the hold.")]
_FirstPayer = Annotated[
    int | None,
    typer.Option(
        "--account", metavar="ACCOUNT", parser=parse_id, help="The hold's first payer, to key the command."
    ),
]
_Lifetime = Annotated[
    int | None,
    typer.Option(
        "--expires-in",
        metavar="SECONDS",
        parser=integer_within(1, EXPIRES_IN_S_MAX),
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
    movement = {
        "kind": "pay",
        "from": payer,
        "to": payee,
        "asset": asset,
        "amount": minor_units(amount, decimals),
    }
    command = commit_of(movement, book, metadata) | {"type": "hold", "expires_in_s": expires_in_s}
    await send_one(settings, command, command_id, timeout, as_json)


@with_settings()
async def capture(
    settings: "Settings",
    hold: _Hold,
    amount: OptionalAmount = None,
    amounts: _Legs = None,
    final: Annotated[bool, typer.Option("--final", help="Release the rest.")] = False,
    account: _FirstPayer = None,
    decimals: TypedDecimals = None,
    metadata: MetadataOption = None,
    command_id: CommandId = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Pay part of a hold, or all that remains of it."""
    command = {
        "type": "capture",
        "hold": hold,
        "account": account,
        "final": final,
        "metadata": metadata_of(metadata),
    }
    await send_one(settings, command | _figures(amount, amounts, decimals), command_id, timeout, as_json)


@with_settings()
async def adjust_hold(
    settings: "Settings",
    hold: _Hold,
    amount: OptionalAmount = None,
    amounts: _Legs = None,
    expires_in_s: _Lifetime = None,
    account: _FirstPayer = None,
    decimals: TypedDecimals = None,
    command_id: CommandId = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Give a hold a new total, captures included, or a new deadline."""
    command = {"type": "adjust_hold", "hold": hold, "account": account, "expires_in_s": expires_in_s}
    await send_one(settings, command | _figures(amount, amounts, decimals), command_id, timeout, as_json)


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
    await send_one(settings, {"type": "void", "hold": hold, "account": account}, command_id, timeout, as_json)


def _figures(amount: str | None, amounts: str | None, decimals: int | None) -> dict[str, Any]:
    for_legs = None if amounts is None else [minor_units(each, decimals) for each in amounts.split(",")]
    return {"amount": optional_units(amount, decimals), "amounts": for_legs}
