"""How amounts, times and the ledger's other values read on a page. All of it is plain text."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from kuatia_core import AccountId, Asset, AssetId, Cent, Delta, LedgerEvent
from kuatia_core.moments import to_datetime
from kuatia_stream.answers.spelling import printable

_MINUS = "\N{MINUS SIGN}"
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_DAY_MS = 24 * 60 * 60 * 1000
_CLIPPED_AT = 500


class Gist(NamedTuple):
    """Who lost and who gained in a transfer, the largest first, and how much of each asset moved."""

    payers: list[AccountId]
    payees: list[AccountId]
    moved: dict[AssetId, Cent]


def gist(deltas: Sequence[Delta]) -> Gist:
    largest_first = sorted(deltas, key=lambda delta: -abs(delta.amount))
    gains = [delta for delta in largest_first if delta.amount > 0]
    payers = dict.fromkeys(delta.account for delta in largest_first if delta.amount < 0)
    return Gist([*payers], [*dict.fromkeys(gain.account for gain in gains)], by_asset(gains))


def by_asset(deltas: Iterable[Delta]) -> dict[AssetId, Cent]:
    sums: Counter[AssetId] = Counter()
    for delta in deltas:
        sums[delta.asset] += delta.amount
    return dict(sorted(sums.items()))


def leading_parties(events: Iterable[LedgerEvent]) -> set[AccountId]:
    """The accounts that a list of these transfers names: the first payer and payee of each."""
    gists = [gist(event.deltas) for event in events]
    return {account for each in gists for account in (*each.payers[:1], *each.payees[:1])}


def figure(amount: Cent, asset: Asset | None, is_signed: bool = False) -> str:
    """Exact at any size. The figure of an asset that is not registered counts minor units."""
    decimals = asset.decimals if asset else 0
    whole, fraction = divmod(abs(amount), 10**decimals)
    sign = _MINUS if amount < 0 else "+" if is_signed and amount else ""
    return f"{sign}{whole:,}.{fraction:0{decimals}}" if decimals else f"{sign}{whole:,}"


def axis_figures(levels: Sequence[Cent], asset: Asset | None) -> list[str]:
    """Without decimals, if all are whole."""
    figures = [figure(level, asset).partition(".") for level in levels]
    are_whole = not any(fraction.strip("0") for _, _, fraction in figures)
    return [parts[0] if are_whole else "".join(parts) for parts in figures]


def day(unix_ms: int) -> str:
    moment = to_datetime(unix_ms)
    return f"{moment.day} {_MONTHS[moment.month - 1]} {moment.year}"


def clock(unix_ms: int, precision: str = "seconds") -> str:
    return to_datetime(unix_ms).time().isoformat(precision)


def axis_times(times: Sequence[int]) -> list[str]:
    """No finer than is needed to tell them apart, and each once."""
    if times[-1] - times[0] >= 2 * _DAY_MS:
        return [*map(day, times)]
    precision = "minutes" if times[-1] - times[0] >= 120_000 else "seconds"
    first, *others = dict.fromkeys((day(time), clock(time, precision)) for time in times)
    return [" ".join(first), *(time if date == first[0] else f"{date} {time}" for date, time in others)]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun_for(count, noun)}"


def noun_for(count: int, noun: str) -> str:
    return noun if count == 1 else f"{noun}s"


def words(code: str) -> str:
    """Turns `insufficient_funds` into "Insufficient funds"."""
    return printable(code).replace("_", " ").capitalize()


def users_text(value: object, length_max: int = _CLIPPED_AT) -> str:
    """What could hide or reorder the text around it is spelled as an escape, and what is too long is cut."""
    text = value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
    return printable(text[:length_max]) + ("…" if len(text) > length_max else "")
