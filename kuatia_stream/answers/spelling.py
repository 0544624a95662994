"""Amounts, times and users' text, spelled for people."""

from datetime import UTC, datetime, timedelta, tzinfo

_EPOCH = datetime.fromtimestamp(0, UTC)


def format_amount(amount: int, decimals: int | None) -> str:
    """Of any size: a total over many accounts can be wider than the ledger's money."""
    if not decimals:
        return str(amount)
    whole, fraction = divmod(abs(amount), 10**decimals)
    return f"{'-' if amount < 0 else ''}{whole}.{fraction:0{decimals}}"


def format_time(timestamp_ms: int, zone: tzinfo = UTC) -> str:
    try:
        moment = (_EPOCH + timedelta(milliseconds=timestamp_ms)).astimezone(zone)
    except OverflowError:  # a producer chooses its record's timestamp
        return str(timestamp_ms)
    return moment.isoformat(timespec="milliseconds").replace("+00:00", "Z")


def printable(text: str) -> str:
    """`text`, with each character that a terminal would obey or hide spelled as an escape."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)
