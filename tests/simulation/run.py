"""The long simulation: `python -m tests.simulation.run --seeds 10000`."""

import argparse
import logging
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

from tests.simulation.simulate import simulate

_FAILURES_SHOWN = 5


def main():
    parser = argparse.ArgumentParser(description="Run the ledger through seeded crashes, faults and races.")
    parser.add_argument("--seeds", type=_positive, default=1000, help="how many seeds to run")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=_positive, default=1, help="how many processes to run them in")
    parser.add_argument("--trace", action="store_true", help="print every store call and receipt")
    options = parser.parse_args()

    seeds = range(options.first_seed, options.first_seed + options.seeds)
    figures, failures, started = Counter(), [], time.monotonic()
    with ProcessPoolExecutor(options.jobs, initializer=logging.disable) as pool:  # each fault would warn
        runs = pool.map(_traced if options.trace else _summary, seeds, chunksize=25)
        for done, (own_figures, failure) in enumerate(runs, start=1):
            figures.update(own_figures)
            failures += [failure] if failure else []
            if done % 1000 == 0:
                print(f"{done:,} seeds, {len(failures):,} failed", file=sys.stderr)

    for name, count in sorted(figures.items()):
        print(f"{count:>12,}  {name}")
    print(*failures[:_FAILURES_SHOWN], sep="\n\n")
    print(f"{len(seeds):,} seeds in {time.monotonic() - started:.0f} s: {len(failures):,} failed")
    return 1 if failures else 0


def describe_failure(run):
    replay = f"python -m tests.simulation.run --seeds 1 --first-seed {run.seed} --trace"
    return f"seed {run.seed} failed: {run.report}\n{run.conditions}\nreplay it: {replay}"


def _summary(seed):
    return _summarise(simulate(seed))


def _traced(seed):
    run = simulate(seed)
    for process, call, mishap, went_through in run.trace:
        print(
            f"{process}: {call}", f"({mishap} {'after' if went_through else 'before'} it)" if mishap else ""
        )
    for command, outcome in run.receipts:
        print(command, "->", outcome)
    print("digest", run.digest, flush=True)
    return _summarise(run)


def _summarise(run):
    if run.broken_promise is None:
        return run.figures, None
    return run.figures + Counter([f"FAILED: {run.broken_promise}"]), describe_failure(run)


def _positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return int(text)


if __name__ == "__main__":
    sys.exit(main())
