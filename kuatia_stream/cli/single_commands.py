"""The commands that send one ledger command through Kafka, and wait for its receipt."""

from typing import TYPE_CHECKING, Annotated

import typer

from kuatia_core import PolicyKind
from kuatia_stream.cli.parameters import (
    TIMEOUT_S,
    AccountArgument,
    AsJson,
    AssetArgument,
    Timeout,
    TypedDecimals,
    parse_u32,
)
from kuatia_stream.cli.sending import (
    BookOption,
    CommandId,
    External,
    MetadataOption,
    Payee,
    Payer,
    TypedAmount,
    commit_of,
    metadata_of,
    minor_units,
    send_one,
)
from kuatia_stream.cli.wiring import with_settings

if TYPE_CHECKING:
    from kuatia_stream.settings import Settings


@with_settings()
async def pay(
    settings: "Settings",
    payer: Payer,
    payee: Payee,
    asset: AssetArgument,
    amount: TypedAmount,
    decimals: TypedDecimals = None,
    command_id: CommandId = None,
    book: BookOption = None,
    metadata: MetadataOption = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Move an amount from one account to another."""
    movement = {
        "kind": "pay",
        "from": payer,
        "to": payee,
        "asset": asset,
        "amount": minor_units(amount, decimals),
    }
    await send_one(settings, commit_of(movement, book, metadata), command_id, timeout, as_json)


@with_settings()
async def deposit(
    settings: "Settings",
    payee: Payee,
    asset: AssetArgument,
    amount: TypedAmount,
    external: External,
    decimals: TypedDecimals = None,
    command_id: CommandId = None,
    book: BookOption = None,
    metadata: MetadataOption = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Bring an amount into the ledger, against an external account."""
    movement = {
        "kind": "deposit",
        "to": payee,
        "asset": asset,
        "amount": minor_units(amount, decimals),
        "external": external,
    }
    await send_one(settings, commit_of(movement, book, metadata), command_id, timeout, as_json)


@with_settings()
async def withdraw(
    settings: "Settings",
    payer: Payer,
    asset: AssetArgument,
    amount: TypedAmount,
    external: External,
    decimals: TypedDecimals = None,
    command_id: CommandId = None,
    book: BookOption = None,
    metadata: MetadataOption = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Send an amount out of the ledger, to an external account."""
    movement = {
        "kind": "withdraw",
        "from": payer,
        "asset": asset,
        "amount": minor_units(amount, decimals),
        "external": external,
    }
    await send_one(settings, commit_of(movement, book, metadata), command_id, timeout, as_json)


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
    command_id: CommandId = None,
    book: BookOption = None,
    metadata: MetadataOption = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Open an account, under an id of your choice."""
    fields = {
        "id": account,
        "policy": policy,
        "floor": None if floor is None else minor_units(floor, decimals),
        "flags": flags,
        "book": book,
        "metadata": metadata_of(metadata),
    }
    await send_one(settings, {"type": "create_account", "account": fields}, command_id, timeout, as_json)
