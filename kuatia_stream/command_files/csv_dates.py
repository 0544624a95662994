"""Dates and times as spreadsheets and databases write them. What can be read in two ways is refused."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from enum import StrEnum
from functools import lru_cache
from typing import Final


class DateOrder(StrEnum):
    """The order of day, month and year in a date such as `03/04/2026`."""

    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


_LENGTH_MAX: Final = 80
_FIRST_SHORT_YEAR: Final = 1969
"""Years of two digits run from here, as in POSIX."""
_MONTH_NAMES: Final = "january february march april may june july august september october november december"
_MONTHS: Final = {
    spelling: number for number, name in enumerate(_MONTH_NAMES.split(), 1) for spelling in (name, name[:3])
} | {"sept": 9}
_WEEKDAY_NAMES: Final = "monday tuesday wednesday thursday friday saturday sunday"
_WEEKDAYS: Final = {
    spelling: number for number, name in enumerate(_WEEKDAY_NAMES.split()) for spelling in (name, name[:3])
}
_WITH_TIME: Final = re.compile(
    r"""(?P<day>.*?[0-9]) (?:t|,?\ (?:at\ )?)
    (?P<hour>[0-9]{1,2}) :(?P<minute>[0-9]{2}) (?: :(?P<second>[0-9]{2}) (?:[.,](?P<fraction>[0-9]+))? )?
    (?:\ ?(?P<half>[ap])\.?m\.?)? \ ?(?P<zone>.*)""",
    re.VERBOSE,
)
_OFFSET: Final = re.compile(r"(?:utc|gmt)?([-+])([01]?[0-9]|2[0-3])(?::?([0-5][0-9]))?")
_WEEKDAY: Final = re.compile(rf"({'|'.join(_WEEKDAYS)})\.?,? (.*)")
_NUMERIC: Final = re.compile(r"([0-9]{1,4})([-/. ]|\. )([0-9]{1,2})\2([0-9]{1,4})")
_NAMED: Final = tuple(
    re.compile(
        pattern.format(
            day="(?P<d>[0-9]{1,2})(?:st|nd|rd|th)?",
            month=f"(?P<m>{'|'.join(_MONTHS)})",
            gap="[-/., ]{0,2}",
        )
    )
    for pattern in (
        "{day}{gap}{month}{gap}(?P<y>[0-9]{{4}}|[0-9]{{2}})",
        "{month}{gap}{day}[-/., ]{{1,2}}(?P<y>[0-9]{{4}}|[0-9]{{2}})",
        "(?P<y>[0-9]{{4}}){gap}{month}{gap}{day}",
    )
)
_NUMBER: Final = re.compile(r"[0-9]+([.,][0-9]+)?")
_ADVICE: Final = "write it as 2026-11-30 or 2026-11-30 17:00"


def read_moment(text: str, zone: tzinfo, order: DateOrder | None) -> datetime:
    """The moment in UTC; of a bare date, the first of that day. A `ValueError` reads on from the text."""
    plain = " ".join(text.lower().split())
    if len(plain) > _LENGTH_MAX:
        raise ValueError(f"is not a date; {_ADVICE}")
    try:
        if (parts := _WITH_TIME.fullmatch(plain)) is None:
            return _start_of(_read_day(plain, order), zone)
        wall = datetime.combine(_read_day(parts["day"], order), _read_time(parts))
        return _place(wall, _read_offset(parts["zone"]) if parts["zone"] else zone)
    except OverflowError:
        raise ValueError("is outside the years 1 to 9999") from None


def _start_of(day: date, zone: tzinfo) -> datetime:
    """Where the clocks skip midnight, this is the moment at which they jump."""
    start = datetime.combine(day, time(), zone).astimezone(UTC)
    if start.astimezone(zone).date() != day:
        raise ValueError(f"does not exist in {zone}, which skipped that day")
    return start


def _place(wall: datetime, zone: tzinfo) -> datetime:
    first, second = (wall.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    moment = first.astimezone(UTC)
    if first.utcoffset() == second.utcoffset():
        return moment
    if moment.astimezone(zone).replace(tzinfo=None) != wall:
        raise ValueError(f"does not exist in {zone}, where the clocks went forward past it")
    raise ValueError(
        f"is ambiguous in {zone}, where the clocks went back; write {first.isoformat()} for the first, "
        f"or {second.isoformat()} for the second"
    )


def _read_time(parts: re.Match[str]) -> time:
    hour = int(parts["hour"])
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("is no real time: with AM or PM, the hour is from 1 to 12")
        hour = hour % 12 + (12 if parts["half"] == "p" else 0)
    microseconds = int((parts["fraction"] or "")[:6].ljust(6, "0"))
    try:
        return time(hour, int(parts["minute"]), int(parts["second"] or 0), microseconds)
    except ValueError as fault:
        raise ValueError(f"is no real time: {fault}") from None


def _read_offset(text: str) -> tzinfo:
    if text in ("z", "utc", "gmt"):
        return UTC
    if (parts := _OFFSET.fullmatch(text)) is None:
        # CST is Chicago's, Havana's and Shanghai's.
        raise ValueError("ends in no offset such as Z or +01:00; write one, or none and give --timezone")
    offset = timedelta(hours=int(parts[2]), minutes=int(parts[3] or 0))
    return timezone(-offset if parts[1] == "-" else offset)


@lru_cache(maxsize=4096)  # a file has many rows for each day
def _read_day(text: str, order: DateOrder | None) -> date:
    if named := _WEEKDAY.fullmatch(text):
        day = _read_day(named[2], order)
        if day.weekday() != _WEEKDAYS[named[1]]:
            raise ValueError(f"contradicts itself: {day} is a {day:%A}")
        return day
    readings = _readings(text, order)
    if len(set(readings.values())) > 1:
        choices = ", or ".join(f"--date-order {each} for {day}" for each, day in readings.items())
        raise ValueError(f"is ambiguous; give {choices}")
    for day in readings.values():
        return day
    raise ValueError(f"is no real date in the order {order}" if order else "is no real date")


def _readings(text: str, order: DateOrder | None) -> dict[DateOrder, date]:
    """The real days that the text can stand for, by the order that makes each."""
    for pattern in _NAMED:
        if named := pattern.fullmatch(text):
            parts = (named["d"], str(_MONTHS[named["m"]]), named["y"])
            may_be_reversed = order is DateOrder.YMD and len(named["y"]) == 2 and text[0].isdigit()
            return _real_days(parts, DateOrder.YMD if may_be_reversed else DateOrder.DMY)
    if numeric := _NUMERIC.fullmatch(text):
        parts = (numeric[1], numeric[3], numeric[4])
        if len(numeric[1]) == 4:
            return _real_days(parts, DateOrder.YMD)
        return _real_days(parts, *([order] if order else DateOrder))
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"is not a date; {_ADVICE}")
    if text.isdigit():
        if len(text) == 8 and text[:2] in ("19", "20") and text[4:6] <= "12":
            return _real_days((text[:4], text[4:6], text[6:]), DateOrder.YMD)
        if len(text) in (6, 8):
            if order is None:
                raise ValueError("is ambiguous; if it is a date without separators, give --date-order")
            return _real_days((text[:2], text[2:4], text[4:]), order)
    raise ValueError(
        f"is a number, which may count days from 1900 or 1904, or seconds; format it as a date, or {_ADVICE}"
    )


def _real_days(parts: tuple[str, str, str], *orders: DateOrder) -> dict[DateOrder, date]:
    days = {}
    for order in orders:
        year, month, day = (parts[order.value.index(letter)] for letter in "ymd")
        if len(year) in (2, 4) and len(day) <= 2 and len(month) <= 2:
            number = int(year)
            if len(year) == 2:
                number = _FIRST_SHORT_YEAR + (number - _FIRST_SHORT_YEAR) % 100
            with suppress(ValueError):
                days[order] = date(number, int(month), int(day))
    return days
