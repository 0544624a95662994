"""Where the marks of each drawing go. All are drawn in a square of `SIDE` units, which CSS stretches."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from kuatia_core import Cent

SIDE = 1000
_LEVELS_WANTED = 4
_MARGIN = 15  # so that the first step and the last do not fall on the frame
_CURVE_WIDTHS = (2, 18)


@dataclass(frozen=True, slots=True)
class BalanceChart:
    """`levels` and `times` label the axes, at even distances. The rest are SVG paths."""

    levels: range
    times: tuple[int, ...]
    rules: str
    line: str
    area: str
    is_exact: bool
    """If not, the balance may have risen and fallen unseen between two points."""


class Bar(NamedTuple):
    x: int
    y: int
    width: int
    height: int


class Curve(NamedTuple):
    path: str
    width: int


def balance_chart(opening: Cent, points: Sequence[tuple[int, Cent]], is_exact: bool) -> BalanceChart:
    """A line that stays level until the next of the `points`, which are times and balances in order."""
    balances = [opening, *(balance for _, balance in points)]
    levels = _round_levels(min(0, *balances), max(0, *balances))
    start, end = points[0][0], points[-1][0]

    def x(time: int) -> int:
        return _MARGIN + (SIDE - 2 * _MARGIN) * (time - start) // (end - start) if end > start else SIDE // 2

    def y(balance: Cent) -> int:
        return SIDE * (levels[-1] - balance) // (levels[-1] - levels[0])

    line = f"M0 {y(opening)}{''.join(f'H{x(time)}V{y(balance)}' for time, balance in points)}H{SIDE}"
    rules = "".join(f"M0 {y(level)}H{SIDE}" for level in levels)
    return BalanceChart(levels, (start, (start + end) // 2, end), rules, line, f"{line}V{y(0)}H0Z", is_exact)


def bars(counts: Sequence[int]) -> list[Bar]:
    """A count of one still shows beside a count of a million."""
    slot, most = SIDE / len(counts), max(counts)
    heights = {place: max(SIDE * count // most, 25) for place, count in enumerate(counts) if count}
    return [Bar(round(place * slot), SIDE - each, round(0.7 * slot), each) for place, each in heights.items()]


def curves(spent: Sequence[Cent], made: Sequence[Cent]) -> list[Curve]:
    """From each posting's row to the middle, as wide as its value is large."""
    (thinnest, thickest), middle = _CURVE_WIDTHS, SIDE // 2
    largest = max(map(abs, (*spent, *made)), default=0) or 1
    drawn = []
    for edge, values in ((0, spent), (SIDE, made)):
        bend = (edge + middle) // 2
        for row, value in enumerate(values):
            y = SIDE * (2 * row + 1) // (2 * len(values))
            width = thinnest + (thickest - thinnest) * abs(value) // largest
            drawn.append(Curve(f"M{edge} {y}C{bend} {y} {bend} {middle} {middle} {middle}", width))
    return drawn


def _round_levels(low: Cent, high: Cent) -> range:
    """Multiples of 1, 2 or 5 times a power of ten, from `low` or less to `high` or more."""
    rough = max(1, -((low - high) // _LEVELS_WANTED))
    power = 10 ** (len(str(rough)) - 1)
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    bottom = low // step * step
    return range(bottom, max(high, bottom + 1) + step, step)
