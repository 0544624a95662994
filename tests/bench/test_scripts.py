"""The scripts that read `bench --json`."""

import json
import re
import subprocess
import sys
from pathlib import Path

from kuatia_stream.bench.workloads import WORKLOADS


def a_run(yardstick, per_second):
    return [
        {"name": "machine", "workers": None, "cores": 2},
        {"name": "yardstick", "workers": None, "per_second_by_clients": {"4": 1, "16": yardstick}},
        *({"name": name, "workers": 2, "per_second": per_second} for name in WORKLOADS),
        {"name": "mix", "workers": 2, "per_second": 700, "over_pairs": 700 / per_second},
        {"name": "library", "workers": None, "per_second": 1000},
        {"name": "large-account", "workers": None, "small_ms": {"balance": 2}, "large_ms": {"balance": 3}},
        {"name": "pairs, small ledger", "workers": 2, "per_second": per_second, "cpu_us": {"Kafka": 26}},
        {"name": "backlog", "workers": 1, "resident_mb": [131, 140, 134]},
        {"name": "pairs, grown ledger", "workers": 2, "per_second": 3000},
    ]


RUNS = [*a_run(1000, 4000), *a_run(2000, 10_000), *a_run(4000, 6000)]


def output_of(script, results):
    command = [sys.executable, Path(__file__).parents[2] / "benchmarks" / script]
    lines = "\n".join(map(json.dumps, results))
    return subprocess.run(command, input=lines, capture_output=True, text=True, check=True).stdout


def test_medians_are_of_ratios_taken_within_each_run():
    without_a_yardstick = [result for result in a_run(1, 6000)[:3] if result["name"] != "yardstick"]

    rows = output_of("medians.py", RUNS + without_a_yardstick).splitlines()

    assert {
        "| `pairs` over TPC-B | 2 | 4 | 1.5 to 5 | 3 |",
        "| `mix` over `pairs` | 2 | 0.117 | 0.07 to 0.175 | 3 |",
        "| `library` over TPC-B |  | 0.5 | 0.25 to 1 | 3 |",
        "| `pairs` on a large ledger over a small one | 2 | 0.5 | 0.3 to 0.75 | 3 |",
        "| balance, a large account over a small one |  | 1.5 | 1.5 to 1.5 | 3 |",
        "| MB resident in its last tenth | 1 | 134 | 134 to 134 | 3 |",
        "| pairs: per_second | 2 | 6,000 | 4,000 to 10,000 | 4 |",
        "| pairs, small ledger: cpu_us.Kafka | 2 | 26 | 26 to 26 | 3 |",
    } <= set(rows)


def test_the_chart_draws_the_four_plain_workloads_and_no_other():
    chart = output_of("chart.py", RUNS)

    assert re.findall(r'"bold">([a-z-]+)<', chart) == list(WORKLOADS)
    assert chart.count(">4.00x<") == len(WORKLOADS)
