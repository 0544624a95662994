"""The commands for refunds, splits, sweeps and floors."""

import re
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kuatia_core import AssetId
from kuatia_stream.cli.failures import WrongUsage
from kuatia_stream.cli.parameters import (
    TIMEOUT_S,
    AccountArgument,
    AsJson,
    AssetArgument,
    IdOrName,
    Timeout,
    Timezone,
    TypedDecimals,
    metadata_of,
    parse_account,
    parse_asset,
    parse_hash,
)
from kuatia_stream.cli.sending import (
    AmountsAsset,
    BookOption,
    CommandId,
    EffectiveAt,
    MetadataOption,
    OptionalAmount,
    Payer,
    Sending,
    TypedAmount,
    commit_of,
    dated,
)
from kuatia_stream.cli.units import Units, units_beside, units_of_floor, units_within
from kuatia_stream.cli.wiring import with_settings

if TYPE_CHECKING:
    from kuatia_stream.ledger import Ledger
    from kuatia_stream.settings import Settings

# A name has colons too, so a weight is what follows the last.
_SHARE = re.compile(r"(?P<to>[^=]+)(=(?P<amount>.+)|:(?P<weight>[0-9]{1,30}))")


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
    asset: AmountsAsset = None,
    decimals: TypedDecimals = None,
    metadata: MetadataOption = None,
    command_id: CommandId = None,
    effective_at: EffectiveAt = None,
    timezone: Timezone = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Give back part of a payment, or all that remains of it."""
    if (of is None) == (transfer_id is None):
        raise WrongUsage("name the payment with either --of or --transfer-id")

    async def assets_of(ledger: "Ledger") -> set[AssetId]:
        outcome = None if of is None else await ledger.get_outcome(of)
        if (paid := outcome.transfer_id if outcome else transfer_id) is None:
            return set()
        return {posting.asset for posting in (await ledger.get_transfer(paid)).envelope.creates}

    units = await units_within(settings, "the payment", assets_of, asset, decimals, timeout, as_json)
    refunded = None if amount is None else units.positive(amount)
    units.warn_if_minor(refunded)
    command = {
        "type": "refund",
        "of": of,
        "transfer_id": transfer_id and transfer_id.hex(),
        "amount": refunded,
        "metadata": metadata_of(metadata),
        **dated(effective_at, timezone),
    }
    await Sending(settings, command_id, timeout, as_json, units).send(command)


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
    effective_at: EffectiveAt = None,
    timezone: Timezone = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Divide an amount among several accounts, in one transfer.

    Fixed amounts come off first, and the weights divide the rest.
    """
    units = await units_beside(settings, asset, decimals, timeout)
    total = units.positive(amount)
    movement = {
        "kind": "split",
        "from": payer,
        "asset": asset,
        "amount": total,
        "shares": _shares(shares, total, units),
    }
    command = commit_of(movement, book, metadata) | dated(effective_at, timezone)
    await Sending(settings, command_id, timeout, as_json, units).send(command)


@with_settings()
async def sweep(
    settings: "Settings",
    payer: Payer,
    route: Annotated[
        list[str], typer.Argument(metavar="[TO] ASSET", help="The account that receives, and the asset.")
    ],
    external: Annotated[
        IdOrName | None,
        typer.Option(
            metavar="ACCOUNT", parser=parse_account, help="In place of TO: withdraw to this account."
        ),
    ] = None,
    keep: Annotated[str | None, typer.Option(metavar="AMOUNT", help="Leave so much available.")] = None,
    most: Annotated[
        str | None, typer.Option("--max", metavar="AMOUNT", help="Pay no more than this.")
    ] = None,
    decimals: TypedDecimals = None,
    book: BookOption = None,
    metadata: MetadataOption = None,
    command_id: CommandId = None,
    effective_at: EffectiveAt = None,
    timezone: Timezone = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Pay out what an account has available, to another account or out of the ledger."""
    if len(route) != (2 if external is None else 1):
        raise WrongUsage("give either FROM TO ASSET, or FROM ASSET --external ACCOUNT")
    asset = parse_asset(route[-1])
    payee = {"to": parse_account(route[0])} if external is None else {"external": external}
    units = await units_beside(settings, asset, decimals, timeout)
    command = {
        "type": "sweep",
        "from": payer,
        **payee,
        "asset": asset,
        "keep": None if keep is None else units.zero_or_more(keep, "--keep"),
        "max": None if most is None else units.zero_or_more(most, "--max"),
        "book": book,
        "metadata": metadata_of(metadata),
        **dated(effective_at, timezone),
    }
    await Sending(settings, command_id, timeout, as_json, units).send(command)


@with_settings()
async def set_floor(
    settings: "Settings",
    account: AccountArgument,
    floor: Annotated[str, typer.Argument(metavar="FLOOR", help="The lowest balance allowed: zero or less.")],
    asset: AmountsAsset = None,
    decimals: TypedDecimals = None,
    command_id: CommandId = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Change the overdraft limit of a capped account."""
    units = await units_of_floor(settings, account, asset, decimals, timeout, as_json)
    lowest = units.floor(floor)
    units.warn_if_minor(lowest)
    command = {"type": "set_floor", "account": account, "floor": lowest}
    await Sending(settings, command_id, timeout, as_json, units).send(command)


def _shares(texts: list[str], total: int, units: Units) -> list[dict[str, Any]]:
    shares = [_share(text, units) for text in texts]
    fixed = sum(share.get("amount", 0) for share in shares)
    if fixed > total:
        raise WrongUsage(
            f"the fixed shares come to {units.show(fixed)}, which is more than {units.show(total)}"
        )
    if fixed < total and not any(share.get("weight") for share in shares):
        raise WrongUsage(
            f"{units.show(total - fixed)} of {units.show(total)} is left over,"
            " and no share has a weight to take it"
        )
    return shares


def _share(text: str, units: Units) -> dict[str, Any]:
    if (parts := _SHARE.fullmatch(text)) is None:
        raise WrongUsage(
            f"a share is TO=AMOUNT or TO:WEIGHT, with a whole number as its weight; not {text!r}"
        )
    to = parse_account(parts["to"])
    if parts["amount"] is None:
        return {"to": to, "weight": int(parts["weight"])}
    return {"to": to, "amount": units.zero_or_more(parts["amount"], "a share")}
