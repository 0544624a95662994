"""What the commands that send one ledger command share."""

import asyncio
import uuid
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kuatia_core import MONEY_128, Amount, AmountError
from kuatia_stream.cli.failures import WrongUsage
from kuatia_stream.cli.output import warn
from kuatia_stream.cli.parameters import (
    account_argument,
    parse_id,
)
from kuatia_stream.cli.receipts import show_receipt

if TYPE_CHECKING:
    from kuatia_stream.settings import Settings

Payer = Annotated[int, account_argument("FROM", "The account that pays.")]
Payee = Annotated[int, account_argument("TO", "The account that receives.")]
TypedAmount = Annotated[
    str, typer.Argument(metavar="AMOUNT", help="Whole minor units, unless --decimals is given.")
]
OptionalAmount = Annotated[
    str | None, typer.Argument(metavar="[AMOUNT]", help="Whole minor units, unless --decimals is given.")
]
External = Annotated[
    int,
    typer.Option(metavar="ACCOUNT", parser=parse_id, help="The account that stands for the outside world."),
]
CommandId = Annotated[
    str | None,
    typer.Option(
        metavar="ID",
        help="Under one id a command takes effect once, however often it is sent. Default: a new id.",
    ),
]
BookOption = Annotated[
    int | None, typer.Option("--book", metavar="BOOK", parser=parse_id, help="The book's id.")
]
MetadataOption = Annotated[
    list[str] | None, typer.Option(metavar="KEY=VALUE", help="Text to store with it. May be repeated.")
]


def minor_units(text: str, decimals: int | None) -> int:
    try:
        return Amount(decimals or 0, MONEY_128).parse(text)
    except AmountError as error:
        if decimals is None and error.code == "too_many_decimals":
            raise WrongUsage(f"{text!r} is not whole minor units: give the asset's --decimals") from None
        raise


def optional_units(text: str | None, decimals: int | None) -> int | None:
    return None if text is None else minor_units(text, decimals)


def commit_of(movement: dict[str, Any], book: int | None, metadata: list[str] | None) -> dict[str, Any]:
    return {"type": "commit", "movements": [movement], "book": book, "metadata": metadata_of(metadata)}


def metadata_of(pairs: list[str] | None) -> dict[str, str]:
    entries = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not equals:
            raise WrongUsage(f"--metadata takes KEY=VALUE, not {pair!r}")
        if key in entries:
            raise WrongUsage(f"--metadata has the key {key!r} twice")
        entries[key] = value
    return entries


async def send_one(
    settings: "Settings", command: dict[str, Any], command_id: str | None, timeout: float, as_json: bool
) -> None:
    from kuatia_stream.client import LedgerClient

    command_id = str(uuid.uuid4()) if command_id is None else command_id
    async with LedgerClient(settings) as client:
        try:
            receipt = await client.send(command | {"command_id": command_id}, timeout=timeout)
        except asyncio.CancelledError:
            warn(
                f"Interrupted: the command may still take effect. To ask again, use --command-id {command_id}"
            )
            raise
    show_receipt(receipt.model_dump(mode="json", exclude_none=True), as_json)
