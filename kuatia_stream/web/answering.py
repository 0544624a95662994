"""From what a lookup found to the bytes of an answer."""

import json
from collections.abc import Awaitable, Callable
from itertools import accumulate
from typing import Any, TypeAlias

from fastapi import Response

from kuatia_stream.answers.json_forms import Fields
from kuatia_stream.answers.lookups import Answer
from kuatia_stream.web.limits import PAGE_BYTES_MAX

ReadPage: TypeAlias = Callable[[int, str | None], Awaitable[Answer[Any]]]
"""Takes a limit and a cursor."""

_MEDIA_TYPE = "application/json"
_ROWS_AT_ONCE = 100  # one transfer can be hundreds of kilobytes
_compact = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def as_json(fields: Fields) -> Response:
    return Response(_compact(fields), media_type=_MEDIA_TYPE)


async def as_page(read: ReadPage, limit: int, cursor: str | None, rows_field: str = "items") -> Response:
    """Up to `limit` rows, or as many as fit in `PAGE_BYTES_MAX`, but one however large it is."""
    rows: list[str] = []
    room = PAGE_BYTES_MAX
    while True:
        wanted = min(limit - len(rows), _ROWS_AT_ONCE)
        fields = (await read(wanted, cursor)).fields
        more = [*map(_compact, fields[rows_field])]
        fitting = sum(size <= room for size in accumulate(map(len, more)))
        if fitting == 0 and more and rows:
            fields, more = {**fields, "next_cursor": cursor}, []
        elif max(fitting, 1) < len(more):  # only a read can tell the cursor that follows its last row
            fields = (await read(max(fitting, 1), cursor)).fields
            more = [*map(_compact, fields[rows_field])]
        rows += more
        room -= sum(map(len, more))
        cursor = fields["next_cursor"]
        if cursor is None or len(more) < wanted or len(rows) == limit:
            rest = _compact({name: value for name, value in fields.items() if name != rows_field})
            return Response(f'{rest[:-1]},"{rows_field}":[{",".join(rows)}]}}', media_type=_MEDIA_TYPE)
