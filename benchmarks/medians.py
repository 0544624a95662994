"""The median and range of each figure in runs of `bench --json`: `python benchmarks/medians.py RUN...`.

Prints two Markdown tables: the headline figures, then every figure. Without a file it reads stdin.
"""

import fileinput
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from statistics import median
from typing import Any, NamedTuple

from kuatia_stream.bench.parts import PARTS
from kuatia_stream.bench.workloads import WORKLOADS

AFTER_A_YARDSTICK = {part.name for part in PARTS if part.yardstick}

HEADLINES = {
    ("round-trips, pairs", "per_batch"): "round trips for a batch of `pairs`",
    ("round-trips, mix", "per_batch"): "round trips for a batch of `mix`",
    ("scale-out", "over_one_worker"): "six workers over one",
    ("serial-share", "share"): "share of a full batch's time under the lock",
    **{(name, "over_yardstick"): f"`{name}` over TPC-B" for name in WORKLOADS},
    **{
        (name, "over_pairs"): f"`{name}` over `pairs`"
        for name in ("names", "mix", "sagas", "some-sagas", "holds", "refunds", "splits")
    },
    ("library", "over_yardstick"): "`library` over TPC-B",
    ("latency", "p50_ms"): "latency, p50, ms",
    ("latency", "p99_ms"): "latency, p99, ms",
    ("pairs, grown ledger", "over_small"): "`pairs` on a large ledger over a small one",
    **{
        ("large-account", f"over_small.{call}"): f"{call}, a large account over a small one"
        for call in ("balance", "payment", "history page")
    },
    **{
        ("many-holds", f"over_small.{call}"): f"{call}, with many holds over none"
        for call in ("balance", "payment")
    },
    **{
        ("long-history", f"over_small.{call}"): f"{call}, a long history over a short one"
        for call in ("balance at", "balance at, recent", "first page")
    },
    ("long-history", "back_dated_over_ordinary"): "a back-dated payment over an ordinary one",
    **{
        (name, f"{tenth}_tenth_mb"): f"MB resident in the {tenth} tenth of the {name}"
        for name in ("whole statement", "export")
        for tenth in ("first", "last")
    },
    ("expiry", "released_in_s"): "seconds to release them all",
    ("backlog", "first_tenth_mb"): "MB resident in a backlog's first tenth",
    ("backlog", "last_tenth_mb"): "MB resident in its last tenth",
    ("pairs", "disk_bytes"): "bytes of disk for a transfer of `pairs`",
}


class Figure(NamedTuple):
    name: str
    field: str
    workers: int | None


def read_figures(lines: Iterable[str]) -> dict[Figure, list[float]]:
    """Each figure's value in every run that has it."""
    values: defaultdict[Figure, list[float]] = defaultdict(list)
    run: dict[str, Any] = {}
    for result in map(json.loads, filter(str.strip, lines)):
        name, workers = result.pop("name"), result.pop("workers")
        if name == "machine":  # each run starts with it
            run = {}
            continue
        run[name] = result = result | derived(name, result, run)
        for field, value in numbers(result):
            values[Figure(name, field, workers)].append(value)
    return values


def derived(name: str, result: Mapping[str, Any], run: Mapping[str, Any]) -> dict[str, Any]:
    """What follows from a result and the earlier ones of its own run."""
    if name == "yardstick":
        return {"per_second": max(result["per_second_by_clients"].values())}
    if name in AFTER_A_YARDSTICK and "yardstick" in run:
        yardstick = run["yardstick"]["per_second"]
        return {"yardstick": yardstick, "over_yardstick": result["per_second"] / yardstick}
    if name == "pairs, grown ledger":
        return {"over_small": result["per_second"] / run["pairs, small ledger"]["per_second"]}
    if name in ("large-account", "long-history", "many-holds"):
        return {
            "over_small": {call: ms / result["small_ms"][call] for call, ms in result["large_ms"].items()}
        }
    if name in ("backlog", "whole statement", "export"):
        return {"first_tenth_mb": result["resident_mb"][0], "last_tenth_mb": result["resident_mb"][-1]}
    return {}


def numbers(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, float]]:
    for field, value in fields.items():
        if isinstance(value, dict):
            yield from numbers(value, f"{prefix}{field}.")
        elif isinstance(value, int | float):
            yield prefix + field, value


def tables(values: Mapping[Figure, list[float]]) -> Iterator[str]:
    yield from table(
        (title, figure.workers, runs)
        for headline, title in HEADLINES.items()
        for figure, runs in values.items()
        if (figure.name, figure.field) == headline
    )
    yield ""
    yield from table((f"{name}: {field}", workers, runs) for (name, field, workers), runs in values.items())


def table(rows: Iterable[tuple[str, int | None, list[float]]]) -> Iterator[str]:
    yield "| figure | workers | median | range | values |"
    yield "|---|--:|--:|--:|--:|"
    for title, workers, runs in rows:
        middle, least, most = map(rounded, (median(runs), min(runs), max(runs)))
        yield f"| {title} | {workers or ''} | {middle} | {least} to {most} | {len(runs)} |"


def rounded(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


if __name__ == "__main__":
    with fileinput.input(encoding="utf-8") as runs:
        print("\n".join(tables(read_figures(runs))))
