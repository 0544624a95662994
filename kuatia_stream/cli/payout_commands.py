"""The commands for refunds, splits, sweeps and floors."""

import re
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kuatia_stream.cli.failures import WrongUsage
from kuatia_stream.cli.parameters import (
    TIMEOUT_S,
    AccountArgument,
    AsJson,
    AssetArgument,
    Timeout,
    TypedDecimals,
    parse_hash,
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

_SHARE = re.compile(r"([^=:]+)([=:])(.+)")


@with_settings()
async def refund(
    settings: "Settings",
    amount: OptionalAmount = None,
    of: Annotated[
        str | None, typer.Option(metavar="COMMAND_ID", help="The command that made the payment.")
    ] = None,
    transfer_id: Annotated[
        bytes | None, typer.Option(metavar="HASH", parser=parse_hash, help="In place of --of, its transfer.")
    ] = None,
    decimals: TypedDecimals = None,
    metadata: MetadataOption = None,
    command_id: CommandId = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Give back part of a payment, or all that remains of it."""
    if (of is None) == (transfer_id is None):
        raise WrongUsage("name the payment with either --of or --transfer-id")
    command = {
        "type": "refund",
        "of": of,
        "transfer_id": transfer_id and transfer_id.hex(),
        "amount": optional_units(amount, decimals),
        "metadata": metadata_of(metadata),
    }
    await send_one(settings, command, command_id, timeout, as_json)


@with_settings()
async def split(
    settings: "Settings",
    payer: Payer,
    asset: AssetArgument,
    amount: TypedAmount,
    shares: Annotated[
        list[str], typer.Argument(metavar="SHARE...", help="`TO=AMOUNT` for a fixed amount, or `TO:WEIGHT`.")
    ],
    decimals: TypedDecimals = None,
    book: BookOption = None,
    metadata: MetadataOption = None,
    command_id: CommandId = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Divide an amount among several accounts, in one transfer.

    Fixed amounts come off first, and the weights divide the rest.
    """
    movement = {
        "kind": "split",
        "from": payer,
        "asset": asset,
        "amount": minor_units(amount, decimals),
        "shares": [_share(text, decimals) for text in shares],
    }
    await send_one(settings, commit_of(movement, book, metadata), command_id, timeout, as_json)


@with_settings()
async def sweep(
    settings: "Settings",
    payer: Payer,
    payee: Payee,
    asset: AssetArgument,
    keep: Annotated[str | None, typer.Option(metavar="AMOUNT", help="Leave so much available.")] = None,
    most: Annotated[
        str | None, typer.Option("--max", metavar="AMOUNT", help="Pay no more than this.")
    ] = None,
    decimals: TypedDecimals = None,
    book: BookOption = None,
    metadata: MetadataOption = None,
    command_id: CommandId = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Pay out what an account has available.

    To withdraw it, give the external account as TO.
    """
    route = {"type": "sweep", "from": payer, "to": payee, "asset": asset}
    limits = {"keep": optional_units(keep, decimals), "max": optional_units(most, decimals)}
    command = {**route, **limits, "book": book, "metadata": metadata_of(metadata)}
    await send_one(settings, command, command_id, timeout, as_json)


@with_settings()
async def set_floor(
    settings: "Settings",
    account: AccountArgument,
    floor: Annotated[str, typer.Argument(metavar="FLOOR", help="The lowest balance allowed: zero or less.")],
    decimals: TypedDecimals = None,
    command_id: CommandId = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Change the overdraft limit of a capped account."""
    command = {"type": "set_floor", "account": account, "floor": minor_units(floor, decimals)}
    await send_one(settings, command, command_id, timeout, as_json)


def _share(text: str, decimals: int | None) -> dict[str, Any]:
    if (match := _SHARE.fullmatch(text)) is None:
        raise WrongUsage(f"a share is TO=AMOUNT or TO:WEIGHT, not {text!r}")
    to, sign, figure = match.groups()
    return (
        {"to": to, "weight": figure} if sign == ":" else {"to": to, "amount": minor_units(figure, decimals)}
    )
