"""The long version of the fault tests: one ledger, one fault after another, and one check at the end.

The seed fixes the order of the faults, but not the moments at which they strike. The commands depend on
those too, since a refund names a transfer that has been answered.
"""

import argparse
import asyncio
import random
import shutil
import statistics
import sys
import tempfile
import time
from collections import Counter
from itertools import cycle, islice
from pathlib import Path

from kuatia_stream.local import LocalStack
from tests.deployment import wait_until
from tests.faults.trial import FAULTS, running_trial

_SECONDS_PER_FAULT = 6  # roughly; it only sets the pace of the commands
_TAKEOVER_ALLOWANCE_S = 5


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.faults.chaos", description=__doc__)
    parser.add_argument("--commands", type=int, default=100_000, help="send at least this many")
    parser.add_argument("--faults", type=int, default=30, help="each kind in turn, then shuffled")
    parser.add_argument("--seed", type=int, default=random.randrange(2**32))
    parser.add_argument("--session-timeout-ms", type=int, default=3000)
    options = parser.parse_args()
    if options.commands < 1 or options.faults < 1:
        parser.error("--commands and --faults must be positive")
    folder = Path(tempfile.mkdtemp(prefix="kuatia-chaos-"))
    print(f"seed {options.seed}; logs in {folder}, kept if the run fails", flush=True)
    with LocalStack(folder / "stack") as stack:
        faults = asyncio.run(run(stack, folder, options))
    for fault in faults[:20]:
        print(f"BROKEN: {fault}")
    if faults:
        return 1
    print("one outcome for each command, each event exactly once, nothing reserved, a clean audit")
    print("every published checkpoint is consistent with the last")
    shutil.rmtree(folder)
    return 0


async def run(stack, folder, options):
    schedule = list(islice(cycle(FAULTS), options.faults))
    random.Random(options.seed).shuffle(schedule)
    per_second = options.commands / (options.faults * _SECONDS_PER_FAULT)
    started = time.monotonic()
    async with running_trial(stack, folder, options.seed, per_second, options.session_timeout_ms) as trial:
        commands = trial.traffic.commands
        for number, fault in enumerate(schedule, 1):
            struck = time.monotonic()
            await fault(trial)
            took_s = time.monotonic() - struck
            print(f"{number:3} {fault.__name__:42} {took_s:5.1f} s {len(commands):9,} commands", flush=True)
            share = options.commands * number / options.faults
            await wait_until(lambda share=share: len(commands) >= share, "more commands", timeout_s=600)
        evidence = await trial.evidence()
    print_figures(evidence, trial.takeover_seconds, options, time.monotonic() - started)
    return evidence.faults()


def print_figures(evidence, takeover_seconds, options, took_s):
    rejected = {receipt["command_id"] for receipt in evidence.receipts if receipt["status"] == "rejected"}
    dated = sum("effective_at" in command for command in evidence.commands.values())
    closings = sum(event["type"] == "period_closed" for event in evidence.log)
    codes = Counter({r["command_id"]: r.get("error", {}).get("code") for r in evidence.receipts}.values())
    print(f"{options.faults} faults in {took_s:.0f} s")
    print(f"{len(evidence.commands):,} commands, {len(rejected):,} of them rejected")
    print(
        f"{len(evidence.records):,} records, {len(evidence.receipts):,} receipts, "
        f"{len(evidence.log):,} events"
    )
    print(
        f"{dated:,} commands with a date, {closings:,} closings, "
        f"{codes['period_closed']:,} refused for a closed period, "
        f"{codes['account_already_exists']:,} for a taken name"
    )
    checkpoints = evidence.published.checkpoints
    print(f"{len(checkpoints):,} checkpoints, the last of {checkpoints[-1].size:,} leaves")
    if takeover_seconds:
        target_s = options.session_timeout_ms / 1000 + _TAKEOVER_ALLOWANCE_S
        print(
            f"from a worker's kill to receipts from all its partitions: "
            f"{', '.join(f'{seconds:.1f}' for seconds in takeover_seconds)} s; "
            f"median {statistics.median(takeover_seconds):.1f} s, worst {max(takeover_seconds):.1f} s, "
            f"target {target_s:.1f} s (the session timeout and {_TAKEOVER_ALLOWANCE_S} s)"
        )


if __name__ == "__main__":
    sys.exit(main())
