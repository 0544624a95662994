"""Draws docs/performance.svg from runs of `bench --json`: `cat RUNS | python benchmarks/chart.py > FILE`."""

import json
import sys
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from statistics import median

from kuatia_stream.bench.workloads import WORKLOADS

WIDTH, LEFT, BARS_WIDTH, ROW = 720, 190, 460, 20


def read_ratios(lines: Iterable[str]) -> dict[tuple[str, int], list[float]]:
    """For each workload and number of workers, each run's rate over the yardstick taken before it."""
    ratios: defaultdict[tuple[str, int], list[float]] = defaultdict(list)
    for result in map(json.loads, lines):
        if result["name"] == "yardstick":
            yardstick = max(result["per_second_by_clients"].values())
        elif result["name"] in WORKLOADS:
            ratios[result["name"], result["workers"]].append(result["per_second"] / yardstick)
    return ratios


def draw(ratios: Mapping[tuple[str, int], list[float]]) -> Iterator[str]:
    scale = BARS_WIDTH / max(map(max, ratios.values()))
    height = ROW * (3 + len(ratios) + len({name for name, _ in ratios}))
    yield f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{height}" font-size="13"'
    yield ' font-family="sans-serif"><rect width="100%" height="100%" fill="white"/>'
    title = "Transfers a second over pgbench's TPC-B: the median, and a dot for each run"
    yield f'<text x="10" y="{ROW}" font-weight="bold">{title}</text>'
    y, workload = ROW, None
    for (name, workers), runs in ratios.items():
        if name != workload:
            y, workload = y + ROW, name
            yield f'<text x="10" y="{y + 13}" font-weight="bold">{name}</text>'
        label = f"{workers} worker{'s' * (workers > 1)}"
        yield f'<text x="{LEFT - 8}" y="{y + 13}" text-anchor="end">{label}</text>'
        yield f'<rect x="{LEFT}" y="{y}" width="{median(runs) * scale:.0f}" height="16" fill="#8ab4f8"/>'
        yield f'<text x="{LEFT + 6}" y="{y + 13}">{median(runs):.2f}x</text>'
        yield from (f'<circle cx="{LEFT + run * scale:.0f}" cy="{y + 8}" r="3"/>' for run in runs)
        y += ROW
    x = LEFT + round(scale)
    yield f'<path d="M{x} {2 * ROW - 6}V{y + 4}" stroke="#5f6368" stroke-dasharray="4"/>'
    yield f'<text x="{x}" y="{y + ROW}" text-anchor="middle">pgbench</text></svg>'


if __name__ == "__main__":
    print("\n".join(draw(read_ratios(sys.stdin))))
