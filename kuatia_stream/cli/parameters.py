"""The arguments and options that several commands share."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from kuatia_core import AccountRef, AssetRef
from kuatia_core.assets import DECIMALS_MAX
from kuatia_stream.answers.references import (
    Unreadable,
    read_account,
    read_asset,
    read_hash,
    read_integer,
    read_metadata,
)

if TYPE_CHECKING:
    IdOrName = AccountRef
    IdOrCode = AssetRef
else:  # Typer takes no union
    IdOrName = IdOrCode = str

_T = TypeVar("_T")
_I64_MAX = (1 << 63) - 1
_SECONDS_MAX = 365 * 24 * 60 * 60

PAGE_SIZE = 100
TIMEOUT_S = 30.0


def _parser(read: Callable[[str], _T]) -> Callable[[str], _T]:
    """Typer adds the argument's name only to a refusal of its own kind."""

    def parse(text: str) -> _T:
        try:
            return read(text)
        except Unreadable as fault:
            raise typer.BadParameter(str(fault)) from None

    return parse


def integer_within(low: int, high: int) -> Callable[[str], int]:
    return _parser(lambda text: read_integer(text, low, high))


def seconds_within(low: int, high: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        try:
            return read_integer(text, low, high)
        except Unreadable:
            raise typer.BadParameter(
                f"{text!r} is not a whole number of seconds from {low} to {high}"
            ) from None

    return parse


parse_account = _parser(read_account)
parse_asset = _parser(read_asset)
parse_hash = _parser(read_hash)
parse_id = integer_within(-_I64_MAX - 1, _I64_MAX)
parse_count = integer_within(0, _I64_MAX)
parse_u32 = integer_within(0, (1 << 32) - 1)
parse_decimals = integer_within(0, DECIMALS_MAX)


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) <= _SECONDS_MAX:
            return float(text)
    raise typer.BadParameter(f"{text!r} is not a positive number of seconds")


def metadata_of(pairs: list[str] | None) -> dict[str, str]:
    return read_metadata("--metadata", pairs)


def account_argument(metavar: str, help_text: str) -> Any:
    return typer.Argument(metavar=metavar, parser=parse_account, help=help_text)


AccountArgument = Annotated[IdOrName, account_argument("ACCOUNT", "The account's name or id.")]
AssetArgument = Annotated[
    IdOrCode,
    typer.Argument(metavar="ASSET", parser=parse_asset, help="The asset's code or number: USD, or 840."),
]
AssetFilter = Annotated[
    IdOrCode | None, typer.Option("--asset", metavar="ASSET", parser=parse_asset, help="Only this asset.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for programs. Amounts are minor units.")]
ShownDecimals = Annotated[
    int | None,
    typer.Option(
        "--decimals",
        metavar="N",
        parser=parse_decimals,
        help="For assets that are not registered: with 2, show 1050 as 10.50.",
    ),
]
TypedDecimals = Annotated[
    int | None,
    typer.Option(
        "--decimals",
        metavar="N",
        parser=parse_decimals,
        help="Amounts are in major units with N decimals: with 2, 10.50 is 1050 and 10 is 1000.",
    ),
]
Timezone = Annotated[
    str | None,
    typer.Option(
        "--timezone", metavar="ZONE", help="The zone of dates, such as Europe/Berlin. Default: UTC."
    ),
]
At = Annotated[
    str | None,
    typer.Option(
        "--at", metavar="TIME", help="Count what was effective by then. A date includes its whole day."
    ),
]
KnownAt = Annotated[
    int | None,
    typer.Option(
        "--known-at", metavar="SEQ", parser=parse_count, help="Leave out what was recorded after this event."
    ),
]
From = Annotated[
    str | None, typer.Option("--from", metavar="TIME", help="The first day or moment to include.")
]
To = Annotated[str | None, typer.Option("--to", metavar="TIME", help="The last day or moment to include.")]
Limit = Annotated[
    int, typer.Option("--limit", metavar="N", parser=integer_within(1, 10_000), help="Rows on a page.")
]
Cursor = Annotated[
    str | None, typer.Option("--cursor", metavar="CURSOR", help="Go on from where the last page ended.")
]
Timeout = Annotated[
    float,
    typer.Option(
        "--timeout", metavar="SECONDS", parser=_seconds, help="Give up when no receipt has come for so long."
    ),
]
