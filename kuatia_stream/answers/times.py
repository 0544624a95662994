"""Dates and times as people type them. `dashes` starts the name of an argument in a refusal."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from kuatia_core.moments import EARLIEST, LATEST
from kuatia_stream.answers.references import Unreadable

_OFFSET = r"[+-][0-9]{2}:[0-5][0-9]"
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_TIME = re.compile(
    _DATE.pattern + r"[T ][0-9]{2}:[0-9]{2}(:[0-9]{2}(\.[0-9]{1,18})?)?" + f"(Z|{_OFFSET})?", re.IGNORECASE
)
_ZONE_NAME = re.compile(r"[A-Za-z][A-Za-z0-9+_-]*(/[A-Za-z][A-Za-z0-9+_-]*){0,3}")
_EPOCH = datetime.fromtimestamp(0, UTC)


class Span(NamedTuple):
    """What a typed time covers, in Unix milliseconds: a whole day, or else one millisecond."""

    first: int
    last: int


def read_span(label: str, text: str, timezone: str | None, dashes: str = "--") -> Span:
    """`label` names the argument in a refusal."""
    zone = read_zone(timezone, dashes)
    if not (_DATE.fullmatch(text) or _TIME.fullmatch(text)):
        raise Unreadable(
            f"{label} takes a date such as 2026-11-30, or a time such as 2026-11-30T17:00:00Z; not {text!r}"
        )
    try:
        if _DATE.fullmatch(text):
            return _whole_day(date.fromisoformat(text), zone)
        moment = datetime.fromisoformat(text.upper())
    except ValueError as fault:
        raise Unreadable(f"{label} {text} is no real time: {fault}") from None
    if moment.tzinfo is None:
        if timezone is None:
            raise Unreadable(
                f"{label} {text} has no offset: add Z or one such as +01:00, or give {dashes}timezone"
            )
        moment = moment.replace(tzinfo=zone)
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise Unreadable(f"{label} {text} is skipped or repeated in {timezone}: give it an offset")
    return Span(_unix_ms(moment), _unix_ms(moment))


def read_period(
    start: str | None, end: str | None, timezone: str | None, dashes: str = "--"
) -> tuple[int | None, int | None]:
    """`--from` and `--to`, both included, as the library's `since` and `until`, which is not."""
    read_zone(timezone, dashes)
    since = None if start is None else read_span(f"{dashes}from", start, timezone, dashes).first
    last = None if end is None else read_span(f"{dashes}to", end, timezone, dashes).last
    if since is not None and last is not None and since > last:
        raise Unreadable(f"{dashes}from {start} is later than {dashes}to {end}")
    return since, None if last is None or last == LATEST else last + 1


def read_cutoff(at: str | None, timezone: str | None, dashes: str = "--") -> int | None:
    """The last millisecond that `--at` includes."""
    read_zone(timezone, dashes)
    return None if at is None else read_span(f"{dashes}at", at, timezone, dashes).last


def read_zone(name: str | None, dashes: str = "--") -> tzinfo:
    if name is None or name.upper() in ("UTC", "Z"):
        return UTC
    with suppress(ZoneInfoNotFoundError, ValueError, OSError):
        if re.fullmatch(_OFFSET, name):
            return datetime.strptime(name, "%z").tzinfo or UTC
        if _ZONE_NAME.fullmatch(name):  # `zoneinfo` takes a name for a module's, and tries to import it
            return ZoneInfo(name)
    raise Unreadable(
        f"{dashes}timezone takes a zone such as Europe/Berlin, or an offset such as +01:00; not {name!r}"
    )


def _whole_day(day: date, zone: tzinfo) -> Span:
    """It ends where the next begins, since a day need not have 24 hours."""

    def start_of(each: date) -> int:
        return _unix_ms(datetime.combine(each, time(), zone))

    return Span(start_of(day), LATEST if day == date.max else start_of(day + timedelta(days=1)) - 1)


def _unix_ms(moment: datetime) -> int:
    return min(max((moment - _EPOCH) // timedelta(milliseconds=1), EARLIEST), LATEST)
