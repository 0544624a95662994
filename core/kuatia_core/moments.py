"""Moments: Unix milliseconds in the ledger, and RFC 3339 for people and on the wire."""

import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Final, TypeAlias

Moment: TypeAlias = datetime | int | str
"""A datetime that knows its zone, Unix milliseconds, or RFC 3339 text with an offset."""

RFC_3339_PATTERN: Final = (
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}[Tt ][0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]{1,18})?([Zz]|[+-][0-9]{2}:[0-5][0-9])"
)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)
_is_rfc_3339 = re.compile(RFC_3339_PATTERN).fullmatch

EARLIEST: Final = (datetime.min.replace(tzinfo=UTC) - _EPOCH) // _MILLISECOND
LATEST: Final = (datetime.max.replace(tzinfo=UTC) - _EPOCH) // _MILLISECOND


def to_unix_ms(moment: Moment) -> int:
    """Rounds down to the millisecond. Raises `ValueError`, with a reason that can follow a field's name."""
    if isinstance(moment, str):
        moment = _parse(moment)
    if isinstance(moment, datetime):
        if moment.utcoffset() is None:
            raise ValueError("has no time zone")
        moment = (moment - _EPOCH) // _MILLISECOND
    if type(moment) is not int:
        raise ValueError(
            f"must be a datetime, Unix milliseconds or RFC 3339 text, not a {type(moment).__name__}"
        )
    if not EARLIEST <= moment <= LATEST:
        raise ValueError("must be in the years 1 to 9999")
    return moment


def to_datetime(unix_ms: int) -> datetime:
    """The moment, in UTC."""
    return _EPOCH + unix_ms * _MILLISECOND


@lru_cache(maxsize=256)  # a batch's events share one moment
def to_rfc_3339(unix_ms: int) -> str:
    """As in `2026-12-01T00:00:00.000Z`. Transfers are hashed with this text, so it must never change."""
    return to_datetime(unix_ms).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _parse(text: str) -> datetime:
    if not _is_rfc_3339(text):
        raise ValueError("must be a time in RFC 3339 with an offset, such as 2026-11-30T17:00:00Z")
    try:
        return datetime.fromisoformat(text.upper())
    except ValueError as fault:
        raise ValueError(f"is no real time: {fault}") from None
