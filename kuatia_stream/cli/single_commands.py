"""The commands that make one payment through Kafka, and wait for its receipt."""

from typing import TYPE_CHECKING

from kuatia_stream.cli.parameters import (
    TIMEOUT_S,
    AsJson,
    AssetArgument,
    Timeout,
    Timezone,
    TypedDecimals,
)
from kuatia_stream.cli.sending import (
    BookOption,
    CommandId,
    EffectiveAt,
    External,
    MetadataOption,
    Payee,
    Payer,
    Sending,
    TypedAmount,
    commit_of,
    dated,
)
from kuatia_stream.cli.units import units_beside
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
    effective_at: EffectiveAt = None,
    timezone: Timezone = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Move an amount from one account to another."""
    units = await units_beside(settings, asset, decimals, timeout)
    movement = {
        "kind": "pay",
        "from": payer,
        "to": payee,
        "asset": asset,
        "amount": units.positive(amount),
    }
    command = commit_of(movement, book, metadata) | dated(effective_at, timezone)
    await Sending(settings, command_id, timeout, as_json, units).send(command)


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
    effective_at: EffectiveAt = None,
    timezone: Timezone = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Bring an amount into the ledger, against an external account."""
    units = await units_beside(settings, asset, decimals, timeout)
    movement = {
        "kind": "deposit",
        "to": payee,
        "asset": asset,
        "amount": units.positive(amount),
        "external": external,
    }
    command = commit_of(movement, book, metadata) | dated(effective_at, timezone)
    await Sending(settings, command_id, timeout, as_json, units).send(command)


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
    effective_at: EffectiveAt = None,
    timezone: Timezone = None,
    timeout: Timeout = TIMEOUT_S,
    as_json: AsJson = False,
) -> None:
    """Send an amount out of the ledger, to an external account."""
    units = await units_beside(settings, asset, decimals, timeout)
    movement = {
        "kind": "withdraw",
        "from": payer,
        "asset": asset,
        "amount": units.positive(amount),
        "external": external,
    }
    command = commit_of(movement, book, metadata) | dated(effective_at, timezone)
    await Sending(settings, command_id, timeout, as_json, units).send(command)
