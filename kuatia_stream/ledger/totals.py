"""Sums of balances over the tree of account names."""

from collections import Counter
from dataclasses import dataclass

from kuatia_core import AssetId, Cent
from kuatia_stream.store.timeline import Opening, TimelineStore

_PAGE_SIZE = 500


@dataclass(frozen=True, slots=True)
class TotalsLine:
    """The sum over a name and all below it. `name` is `None` for the accounts that have none."""

    name: str | None
    balances: dict[AssetId, Cent]


@dataclass(frozen=True, slots=True)
class Totals:
    """The sum over `under` and all below it, or over the whole ledger, and a line for each child."""

    under: str | None
    known_at: int
    total: dict[AssetId, Cent]
    lines: list[TotalsLine]


async def sum_totals(timeline: TimelineStore, under: str | None, at: int, known_at: int) -> Totals:
    depth = 1 if under is None else under.count(":") + 2
    sums: dict[str | None, Counter[AssetId]] = {}
    total: Counter[AssetId] = Counter()
    after: Opening | None = None
    while openings := await timeline.list_openings(under, after, _PAGE_SIZE):
        line_of = {
            account: sums.setdefault(name and ":".join(name.split(":")[:depth]), Counter())
            for account, name, seq in openings
            if seq is not None and seq <= known_at
        }
        holdings = await timeline.list_holdings(line_of, known_at)
        for start in range(0, len(holdings), _PAGE_SIZE):
            page = holdings[start : start + _PAGE_SIZE]
            balances = await timeline.get_balances_at([(holding, at) for holding in page], known_at)
            for (account, asset), balance in zip(page, balances, strict=True):
                line_of[account][asset] += balance
                total[asset] += balance
        after = openings[-1]
    names = sorted(sums, key=lambda name: (name is None, name))
    lines = [TotalsLine(name, dict(sorted(sums[name].items()))) for name in names]
    return Totals(under, known_at, dict(sorted(total.items())), lines)
