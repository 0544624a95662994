"""The parameters that several routes share. They are read as the command line reads its own."""

from collections.abc import Callable, Coroutine
from functools import partial
from typing import Annotated, Any

from fastapi import Path, Query, Request, Response
from fastapi.routing import APIRoute
from pydantic import PlainValidator, WithJsonSchema

from kuatia_core import AccountRef, AssetRef
from kuatia_core.assets import ASSET_CODE_PATTERN
from kuatia_core.limits import I64_RANGE, NAME_LENGTH_MAX
from kuatia_core.names import ACCOUNT_NAME_LENGTH_MAX, ACCOUNT_NAME_PATTERN
from kuatia_stream.answers.references import Unreadable, read_account, read_asset, read_hash, read_integer
from kuatia_stream.web.limits import PAGE_ROWS_MAX

_REPEATABLE = frozenset({"metadata"})


class StrictRoute(APIRoute):
    """Refuses a parameter that it does not know, since `known-at` would silently get another balance."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle, known = super().get_route_handler(), [each.alias for each in self.dependant.query_params]

        async def checked(request: Request) -> Response:
            if request.scope["query_string"]:
                _check_names([name for name, _ in request.query_params.multi_items()], known)
            return await handle(request)

        return checked


def _check_names(given: list[str], known: list[str]) -> None:
    seen = set()
    for name in given:
        if name not in known:
            raise Unreadable(
                f"{name!r} is no parameter of this route, which takes {', '.join(known) or 'none'}"
            )
        if name in seen and name not in _REPEATABLE:
            raise Unreadable(f"{name} is given twice")
        seen.add(name)


def _text(pattern: str, **more: int) -> WithJsonSchema:
    return WithJsonSchema({"type": "string", "pattern": f"^({pattern})$", **more})


def _within(low: int, high: int) -> PlainValidator:
    return PlainValidator(partial(read_integer, low=low, high=high))


def examples(value: object) -> dict[str, Any]:
    return {"example": {"value": value}}


def _name(description: str, example: str) -> Any:
    rule = {"minLength": 1, "maxLength": NAME_LENGTH_MAX}
    return Path(description=description, json_schema_extra=dict(rule), openapi_examples=examples(example))


def _time(description: str, alias: str | None = None) -> Any:
    told = " A date such as 2026-11-30 covers its whole day. A time is such as 2026-11-30T17:00:00Z."
    return Query(alias=alias, description=description + told, openapi_examples=examples("2026-11-30"))


_ACCOUNT = PlainValidator(read_account), _text(ACCOUNT_NAME_PATTERN, maxLength=ACCOUNT_NAME_LENGTH_MAX)
_ASSET = PlainValidator(read_asset), _text(f"{ASSET_CODE_PATTERN}|-?[0-9]+")
_SEQ = _within(0, I64_RANGE[1]), WithJsonSchema({"type": "integer", "format": "int64", "minimum": 0})
_TEXT = WithJsonSchema({"type": "string"})

AccountPath = Annotated[
    AccountRef,
    Path(description="The account's name or id.", openapi_examples=examples("customers:ada")),
    *_ACCOUNT,
]
AccountFilter = Annotated[AccountRef | None, Query(description="Only this account's."), *_ACCOUNT]
AssetPath = Annotated[
    AssetRef, Path(description="The asset's code or number.", openapi_examples=examples("USD")), *_ASSET
]
AssetQuery = Annotated[
    AssetRef, Query(description="The asset's code or number.", openapi_examples=examples("USD")), *_ASSET
]
AssetFilter = Annotated[AssetRef | None, Query(description="Only this asset."), *_ASSET]
TransferPath = Annotated[
    bytes,
    Path(description="The 64 hex digits of a receipt."),
    PlainValidator(read_hash),
    _text("[0-9a-fA-F]{64}"),
]
CommandPath = Annotated[str, _name("The id that the command was sent with, percent-encoded.", "order-17")]
HoldPath = Annotated[str, _name("The id of the command that placed the hold, percent-encoded.", "booking-9")]
At = Annotated[str | None, _time("Count what was effective by then."), _TEXT]
From = Annotated[str | None, _time("The first day or moment to include.", "from"), _TEXT]
To = Annotated[str | None, _time("The last day or moment to include.", "to"), _TEXT]
Timezone = Annotated[
    str | None, Query(description="The zone of dates, such as Europe/Berlin. Default: UTC."), _TEXT
]
KnownAt = Annotated[
    int | None, Query(description="Leave out what was recorded after the event with this `seq`."), *_SEQ
]
Since = Annotated[int, Query(description="Start after the event with this `seq`."), *_SEQ]
OldSize = Annotated[
    int,
    Path(description="The older checkpoint's size, which is its second line.", openapi_examples=examples(1)),
    *_SEQ,
]
Limit = Annotated[
    int,
    Query(description="The most rows on a page. It may hold fewer although more follow."),
    _within(1, PAGE_ROWS_MAX),
    WithJsonSchema({"type": "integer", "minimum": 1, "maximum": PAGE_ROWS_MAX}),
]
Cursor = Annotated[str | None, Query(description="The `next_cursor` of the page before."), _TEXT]
