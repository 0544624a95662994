"""The arguments and options that several commands share."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kuatia_core import AccountRef, AssetRef
from kuatia_core.assets import ASSET_CODE_RULE, DECIMALS_MAX, is_asset_code
from kuatia_core.names import ACCOUNT_NAME_RULE, is_account_name
from kuatia_stream.cli.failures import WrongUsage

if TYPE_CHECKING:
    IdOrName = AccountRef
    IdOrCode = AssetRef
else:  # Typer takes no union
    IdOrName = IdOrCode = str

_INTEGER = re.compile(r"-?[0-9]{1,40}")
_HASH = re.compile(r"[0-9a-fA-F]{64}")
_I64_MAX = (1 << 63) - 1
_SECONDS_MAX = 365 * 24 * 60 * 60

PAGE_SIZE = 100
TIMEOUT_S = 30.0


def integer_within(low: int, high: int) -> Callable[[str], int]:
    """A parser as strict as the wire: `1.0` or `1_0` is a slip, not an account."""

    def integer(text: str) -> int:
        if not _INTEGER.fullmatch(str(text)) or not low <= int(text) <= high:
            raise typer.BadParameter(f"{text!r} is not a whole number from {low} to {high}")
        return int(text)

    return integer


parse_id = integer_within(-_I64_MAX - 1, _I64_MAX)
parse_count = integer_within(0, _I64_MAX)
parse_u32 = integer_within(0, (1 << 32) - 1)
parse_decimals = integer_within(0, DECIMALS_MAX)


def parse_account(text: str) -> AccountRef:
    if _INTEGER.fullmatch(text):
        return parse_id(text)
    if not is_account_name(text):
        raise typer.BadParameter(f"{text!r} is not a whole number, nor a name of {ACCOUNT_NAME_RULE}")
    return text


def parse_asset(text: str) -> AssetRef:
    if _INTEGER.fullmatch(text):
        return parse_u32(text)
    if not is_asset_code(text):
        raise typer.BadParameter(f"{text!r} is not a whole number, nor a code of {ASSET_CODE_RULE}")
    return text


def parse_hash(text: str) -> bytes:
    if not _HASH.fullmatch(text):
        raise typer.BadParameter(f"{text!r} is not 64 hex digits")
    return bytes.fromhex(text)


def _seconds(text: str) -> float:
    if not 0 < float(text) <= _SECONDS_MAX:
        raise typer.BadParameter(f"{text!r} is not a positive number of seconds")
    return float(text)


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
