"""What the commands that send one ledger command share."""

import asyncio
import uuid
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kuatia_core import InvalidCommand
from kuatia_core.moments import to_rfc_3339
from kuatia_stream.answers.times import read_span, read_zone
from kuatia_stream.cli import rejections
from kuatia_stream.cli.failures import WrongUsage
from kuatia_stream.cli.output import warn
from kuatia_stream.cli.parameters import (
    IdOrCode,
    IdOrName,
    account_argument,
    metadata_of,
    parse_account,
    parse_asset,
    parse_id,
)
from kuatia_stream.cli.receipts import show_receipt
from kuatia_stream.cli.rerun import line_to_rerun
from kuatia_stream.cli.units import Units

if TYPE_CHECKING:
    from kuatia_stream.settings import Settings

Payer = Annotated[IdOrName, account_argument("FROM", "The account that pays, by name or id.")]
Payee = Annotated[IdOrName, account_argument("TO", "The account that receives, by name or id.")]
TypedAmount = Annotated[
    str,
    typer.Argument(
        metavar="AMOUNT", help="Major units beside a code or with --decimals; otherwise whole minor units."
    ),
]
OptionalAmount = Annotated[
    str | None,
    typer.Argument(
        metavar="[AMOUNT]", help="Major units with --asset CODE or --decimals; otherwise whole minor units."
    ),
]
AmountsAsset = Annotated[
    IdOrCode | None,
    typer.Option(
        "--asset", metavar="CODE", parser=parse_asset, help="Amounts are in major units of this asset."
    ),
]
External = Annotated[
    IdOrName,
    typer.Option(
        metavar="ACCOUNT", parser=parse_account, help="The account that stands for the outside world."
    ),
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
EffectiveAt = Annotated[
    str | None,
    typer.Option(
        "--effective-at",
        metavar="TIME",
        help="When it counts in the books. A date means the start of that day. Default: now.",
    ),
]


@dataclass(frozen=True, slots=True)
class Sending:
    """How to send a command, and how to show its receipt."""

    settings: "Settings"
    command_id: str | None
    timeout_s: float
    as_json: bool
    units: Units = field(default_factory=Units)

    async def send(self, command: dict[str, Any], **if_committed: object) -> None:
        from kuatia_stream.client import LedgerClient, OutcomeUnknown
        from kuatia_topics.command_codec import validate

        command_id = str(uuid.uuid4()) if self.command_id is None else self.command_id
        async with LedgerClient(self.settings) as client:
            try:
                # As a message its wide numbers are quoted, which a strict ledger insists on.
                message = validate(command | {"command_id": command_id})
                receipt = await client.send(message, timeout=self.timeout_s)
            except InvalidCommand as invalid:
                raise WrongUsage(rejections.of_argument(invalid.field, invalid.reason)) from None
            except OutcomeUnknown as unknown:
                for line in self._how_to_ask_again(command_id):
                    unknown.add_note(line)
                raise
            except asyncio.CancelledError:
                for line in (
                    "Interrupted: the command may still take effect.",
                    *self._how_to_ask_again(command_id),
                ):
                    warn(line)
                raise
        fields = receipt.model_dump(mode="json", exclude_none=True)
        show_receipt(fields, self.as_json, self.units, **if_committed)

    def _how_to_ask_again(self, command_id: str) -> list[str]:
        return [
            "A plain rerun, without this command's id, is a new command: if this one takes effect too, it"
            " pays again.",
            "To learn the outcome safely, run:",
            "  " + line_to_rerun(command_id if self.command_id is None else None),
        ]


def commit_of(movement: dict[str, Any], book: int | None, metadata: list[str] | None) -> dict[str, Any]:
    return {"type": "commit", "movements": [movement], "book": book, "metadata": metadata_of(metadata)}


def dated(effective_at: str | None, timezone: str | None) -> dict[str, str]:
    """The field for `--effective-at`. Without that there is none, as a worker of an older release needs."""
    if effective_at is None:
        read_zone(timezone)
        return {}
    return {"effective_at": to_rfc_3339(read_span("--effective-at", effective_at, timezone).first)}
