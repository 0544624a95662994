"""The quick set of seeds. `python -m tests.simulation.run` runs as many as you like."""

import os
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

from kuatia_stream.store.adapter.checking import CHECKS
from tests.simulation.conditions import CALM, CROWD, STORES
from tests.simulation.duels import DUELS
from tests.simulation.run import describe_failure
from tests.simulation.simulate import simulate

SEEDS = range(250)
PATHS = [
    *[f"broken facts: {kind}" for kind in [*CHECKS, "balances", "held", "reservation"]],
    "calls cancelled",
    "calls that arrived late",
    "cancellations",
    "commits by name or code",
    "crashes after a call",
    "crashes before a call",
    "dated commits",
    "duplicate receipts",
    "faults after a call",
    "faults before a call",
    "fenced writes",
    "holds expired",
    "merges",
    "offsets rewound",
    "outages",
    "quotes corrected",
    "rejected: command_id_reused",
    "rejected: compensation_failed",
    "rejected: account_has_holds",
    "rejected: hold_captured",
    "rejected: hold_expired",
    "rejected: hold_voided",
    "rejected: refund_exceeded",
    "rejected: transfer_refunded",
    "rejected: insufficient_funds",
    "rejected: overdraft_exceeded",
    "rejected: overflow",
    "rejected: asset_already_exists",
    "rejected: asset_not_found",
    "rejected: effective_in_future",
    "rejected: period_closed",
    "repeats under a new id",
    "reservations: behind",
    "reservations: lost",
    "roll-forwards",
    "saga steps undone again",
    "saga steps undone: exact",
    "saga steps undone: value",
    "shared batches",
    "takeovers by a waiter",
    "takeovers in recovery",
    "turns taken",
    "withdrawals",
]


@pytest.fixture(scope="module")
def runs():
    return [simulate(seed) for seed in SEEDS]


def test_no_seed_breaks_a_promise(runs):
    failed = [run for run in runs if run.broken_promise]
    assert not [run.seed for run in failed], describe_failure(failed[0])


def test_the_seeds_reach_every_hard_path(runs):
    duels = [simulate(seed, theme=duel) for duel in DUELS for seed in range(2)]
    duels += [simulate(seed, theme="doomed_saga_and_freeze", batch_size_max=1) for seed in range(2)]
    duels += [simulate(seed, store="batches", lease_ms=10_000, **CROWD, **CALM) for seed in range(15)]
    assert [run.report for run in duels if run.broken_promise] == []
    figures = sum((run.figures for run in [*runs, *duels]), Counter())
    assert [path for path in PATHS if not figures[path]] == []
    assert len([name for name in figures if name.startswith("committed: ")]) == 20
    assert {run.conditions.store for run in runs} == set(STORES)


def test_a_crowd_on_two_accounts_finishes_and_leaves_no_turn_behind():
    crowded = [simulate(seed, store="batches", lease_ms=10_000, **CROWD, **CALM) for seed in range(100)]
    assert [run.report for run in crowded if run.broken_promise] == []
    assert sum(run.figures["turns taken"] for run in crowded) > 100


def test_a_failed_saga_moves_nothing_though_others_reverse_its_steps_and_its_reversals():
    meddled = [simulate(seed, theme="undoing", batch_size_max=1) for seed in range(20)]
    assert [run.report for run in meddled if run.broken_promise] == []
    assert sum(run.figures["saga steps undone again"] for run in meddled) > 0


def test_each_seed_is_a_different_run(runs):
    assert len({run.digest for run in runs}) == len(SEEDS)


@pytest.mark.parametrize("hash_seed", ["1", "2"])
@pytest.mark.long
def test_a_seed_replays_exactly_in_another_process(runs, hash_seed):
    replay = subprocess.run(
        [sys.executable, "-m", "tests.simulation.run", "--first-seed", "100", "--seeds", "20", "--trace"],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"PYTHONHASHSEED": hash_seed},
        capture_output=True,
        text=True,
        check=False,
    )
    digests = [line.split()[1] for line in replay.stdout.splitlines() if line.startswith("digest ")]
    assert digests == [run.digest for run in runs[100:120]], replay.stderr
