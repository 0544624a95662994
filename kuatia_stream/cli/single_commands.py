"""The commands that send one ledger command through Kafka, and wait for its receipt."""

import asyncio
import uuid
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kuatia_core import MONEY_128, Amount, AmountError, PolicyKind
from kuatia_stream.cli.failures import WrongUsage
from kuatia_stream.cli.output import warn
from kuatia_stream.cli.parameters import (
    TIMEOUT_S,
    AccountArgument,
    AsJson,
    AssetArgument,
    Timeout,
    TypedDecimals,
    account_argument,
    parse_id,
    parse_u32,
)
from kuatia_stream.cli.receipts import show_receipt
from kuatia_stream.cli.wiring import with_settings

if TYPE_CHECKING:
    from kuatia_stream.settings import Settings

_Payer = Annotated[int, account_argument("FROM", "The account that pays.")]
_Payee = Annotated[int, account_argument("TO", "The account that receives.")]
_Amount = Annotated[
    str, typer.Argument(metavar="AMOUNT", help="Whole minor units, unless --decimals is given.")
]
_External = Annotated[
    int,
    typer.Option(metavar="ACCOUNT", parser=parse_id, help="The account that stands for the outside world."),
]
_CommandId = Annotated[
    str | None,
    typer.Option(
        metavar="ID",
        help="Under one id a command takes effect once, however often it is sent. Default: a new id.",
    ),
]
_Book = Annotated[int | None, typer.Option("--book", metavar="BOOK", parser=parse_id, help="The book's id.")]
_Metadata = Annotated[
    list[str] | None, typer.Option(metavar="KEY=VALUE", help="Text to store with it. May be repeated.")
]


@with_settings()
async def pay(
    settings: "Settings",
    payer: _Payer,
    payee: _Payee,
    asset: AssetArgument,
    amount: _Amount,
    decimals: TypedDecimals = None,
    command_id: _CommandId = None,
    book: _Book = None,
    metadata: _Metadata = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Move an amount from one account to another."""
    movement = {
        "kind": "pay",
        "from": payer,
        "to": payee,
        "asset": asset,
        "amount": _minor_units(amount, decimals),
    }
    await _send(settings, _commit(movement, book, metadata), command_id, timeout, as_json)


@with_settings()
async def deposit(
    settings: "Settings",
    payee: _Payee,
    asset: AssetArgument,
    amount: _Amount,
    external: _External,
    decimals: TypedDecimals = None,
    command_id: _CommandId = None,
    book: _Book = None,
    metadata: _Metadata = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Bring an amount into the ledger, against an external account."""
    movement = {
        "kind": "deposit",
        "to": payee,
        "asset": asset,
        "amount": _minor_units(amount, decimals),
        "external": external,
    }
    await _send(settings, _commit(movement, book, metadata), command_id, timeout, as_json)


@with_settings()
async def withdraw(
    settings: "Settings",
    payer: _Payer,
    asset: AssetArgument,
    amount: _Amount,
    external: _External,
    decimals: TypedDecimals = None,
    command_id: _CommandId = None,
    book: _Book = None,
    metadata: _Metadata = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Send an amount out of the ledger, to an external account."""
    movement = {
        "kind": "withdraw",
        "from": payer,
        "asset": asset,
        "amount": _minor_units(amount, decimals),
        "external": external,
    }
    await _send(settings, _commit(movement, book, metadata), command_id, timeout, as_json)


@with_settings()
async def open_account(
    settings: "Settings",
    account: AccountArgument,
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
    decimals: TypedDecimals = None,
    command_id: _CommandId = None,
    book: _Book = None,
    metadata: _Metadata = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Open an account, under an id of your choice."""
    fields = {
        "id": account,
        "policy": policy,
        "floor": None if floor is None else _minor_units(floor, decimals),
        "flags": flags,
        "book": book,
        "metadata": _entries(metadata),
    }
    await _send(settings, {"type": "create_account", "account": fields}, command_id, timeout, as_json)


def _minor_units(text: str, decimals: int | None) -> int:
    try:
        return Amount(decimals or 0, MONEY_128).parse(text)
    except AmountError as error:
        if decimals is None and error.code == "too_many_decimals":
            raise WrongUsage(f"{text!r} is not whole minor units: give the asset's --decimals") from None
        raise


def _commit(movement: dict[str, Any], book: int | None, metadata: list[str] | None) -> dict[str, Any]:
    return {"type": "commit", "movements": [movement], "book": book, "metadata": _entries(metadata)}


def _entries(pairs: list[str] | None) -> dict[str, str]:
    entries = {}
    for pair in pairs or ():
        key, equals, value = pair.partition("=")
        if not equals:
            raise WrongUsage(f"--metadata takes KEY=VALUE, not {pair!r}")
        if key in entries:
            raise WrongUsage(f"--metadata has the key {key!r} twice")
        entries[key] = value
    return entries


async def _send(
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
