"""The arguments and options that several commands share."""

import re
from collections.abc import Callable
from typing import Annotated, Any

import typer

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


def parse_hash(text: str) -> bytes:
    if not _HASH.fullmatch(text):
        raise typer.BadParameter(f"{text!r} is not 64 hex digits")
    return bytes.fromhex(text)


def _seconds(text: str) -> float:
    if not 0 < float(text) <= _SECONDS_MAX:
        raise typer.BadParameter(f"{text!r} is not a positive number of seconds")
    return float(text)


def account_argument(metavar: str, help_text: str) -> Any:
    return typer.Argument(metavar=metavar, parser=parse_id, help=help_text)


AccountArgument = Annotated[int, account_argument("ACCOUNT", "The account's id. It may be negative.")]
AssetArgument = Annotated[
    int, typer.Argument(metavar="ASSET", parser=parse_u32, help="The asset's number, such as 840.")
]
AssetFilter = Annotated[
    int | None, typer.Option("--asset", metavar="ASSET", parser=parse_u32, help="Only this asset.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, for programs. Amounts are minor units.")]
ShownDecimals = Annotated[
    int | None,
    typer.Option("--decimals", metavar="N", parser=integer_within(0, 38), help="With 2, show 1050 as 10.50."),
]
TypedDecimals = Annotated[
    int | None,
    typer.Option(
        "--decimals",
        metavar="N",
        parser=integer_within(0, 38),
        help="Amounts are in major units with N decimals: with 2, 10.50 is 1050 and 10 is 1000.",
    ),
]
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
