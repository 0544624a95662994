"""Replays two public data sets through the command line, on a local stack of its own, and checks the result.

    python benchmarks/replay.py DATA_DIR

DATA_DIR holds three CSV files, which are not part of this project. Only the columns named here are read.

bank_transactions.csv   trans_id, account_id, type (PRIJEM is a credit, all else a debit), amount (crowns)
bank_balances.csv       account_id, signed_sum_minor (the account's credits less its debits, in hellers)
    The first 46,997 transactions, of 1,229 accounts, in a Czech bank's data for the PKDD'99 Discovery
    Challenge, prepared by Petr Berka and Marta Sochorova.
token_transfers.csv     block_number, log_index, token_address, from_address, to_address, value
    282 ERC-20 transfers of Ethereum blocks 17173049 and 17173050, from the test data of
    blockchain-etl/ethereum-etl (MIT licence, Evgeny Medvedev). Many amounts need more than 64 bits.

The rate is the transfers divided by the whole run time of `send --spread --json`, from the start of its
process to its exit, with two workers and default settings. The exit status is 1 if any check fails.
"""

import argparse
import asyncio
import csv
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from kuatia_core import Amount
from kuatia_stream import Ledger, PostgresStore
from kuatia_stream.local import LocalStack, LocalStackError
from kuatia_stream.local.process import Launch, WatchedProcess
from kuatia_stream.testing.scratch import scratch_database

PROGRAM = [sys.executable, "-m", "kuatia_stream"]
FILES = ("bank_transactions.csv", "bank_balances.csv", "token_transfers.csv")
WORKERS = 2
PATIENCE_S = 120
CROWN = 203  # the Czech koruna in ISO 4217
OUTSIDE = -1

Json = dict[str, Any]
Balances = Mapping[tuple[int, int], int]


class Deployment:
    """One ledger, driven as a user would drive it."""

    def __init__(self, stack: LocalStack, database_url: str, folder: Path) -> None:
        self.database_url = database_url
        self.folder = folder
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("KUATIA_")}
        self.environment = inherited | {
            "KUATIA_KAFKA_BOOTSTRAP_SERVERS": stack.bootstrap_servers,
            "KUATIA_DATABASE_URL": database_url,
            "KUATIA_TOPIC_PREFIX": folder.name,
        }

    def run(self, *words: str) -> tuple[list[Json], float]:
        """What the command prints with `--json`, and the seconds that it takes."""
        started_at = time.monotonic()
        done = subprocess.run([*PROGRAM, *words, "--json"], env=self.environment, stdout=subprocess.PIPE)
        seconds = time.monotonic() - started_at
        if done.returncode:
            sys.exit(f"FAILED  {words[0]} exited with {done.returncode}: {done.stdout[-1000:].decode()}")
        return [json.loads(line) for line in done.stdout.splitlines()], seconds

    def send(self, commands: Iterable[Json]) -> tuple[list[Json], float]:
        file = self.folder / "commands.jsonl"
        file.write_text("".join(json.dumps(command) + "\n" for command in commands))
        return self.run("send", str(file), "--spread")

    def status(self) -> Json:
        return self.run("status")[0][0]

    def balances(self, holdings: Iterable[tuple[int, int]]) -> Balances:
        """Through the library, since a process for each would take minutes."""

        async def read() -> Balances:
            async with await PostgresStore.connect(self.database_url) as store:
                ledger = Ledger(store)
                return {holding: await ledger.balance(*holding) for holding in holdings}

        return asyncio.run(read())


@contextmanager
def deployed(stack: LocalStack, folder: Path, money_bits: int) -> Iterator[Deployment]:
    folder.mkdir()
    with ExitStack() as teardown:
        deployment = Deployment(stack, teardown.enter_context(scratch_database(stack.database_url)), folder)
        deployment.run("init", "--money-bits", str(money_bits))
        for number in range(WORKERS):
            log = folder / f"worker-{number}.log"
            worker = WatchedProcess(Launch("a worker", [*PROGRAM, "worker"], log, env=deployment.environment))
            teardown.callback(worker.end, signal.SIGTERM)
        deadline = time.monotonic() + PATIENCE_S
        while sum(bool(each["partitions"]) for each in deployment.status()["workers"]) < WORKERS:
            if time.monotonic() > deadline:
                raise worker.failure("got no partitions")
        yield deployment


def check(claim: str, is_true: bool) -> None:
    if not is_true:
        sys.exit(f"FAILED  {claim}")
    print(f"  ok  {claim}", flush=True)


def replay(
    deployment: Deployment, policies: Mapping[int, str], transfers: list[Json], expected: Balances
) -> None:
    deployment.send(
        {
            "type": "create_account",
            "command_id": f"account-{account}",
            "account": {"id": account, "policy": policy},
        }
        for account, policy in policies.items()
    )
    receipts, seconds = deployment.send(transfers)
    transfer_ids = [receipt["transfer_id"] for receipt in receipts]
    check(
        f"{len(transfers):,} transfers in {seconds:.1f} s: {len(transfers) / seconds:,.0f} a second",
        len(set(transfer_ids)) == len(transfers),
    )
    check(f"all {len(expected):,} balances are exact", deployment.balances(expected) == expected)

    last_event = deployment.status()["last_event_seq"]
    receipts, seconds = deployment.send(transfers)
    check(
        f"sent again in {seconds:.1f} s: all are duplicates, with no new event and no balance changed",
        [receipt["transfer_id"] for receipt in receipts if receipt["duplicate"]] == transfer_ids
        and deployment.status()["last_event_seq"] == last_event
        and deployment.balances(expected) == expected,
    )

    [report], seconds = deployment.run("audit")
    check(
        f"the audit is clean, in {seconds:.1f} s", report["clean"] and report["transfers"] == len(transfers)
    )


def replay_bank(deployment: Deployment, transactions: list[Json], sums: list[Json]) -> None:
    transfers = []
    for row in transactions:
        account, amount = row["account_id"], Amount(2).parse(row["amount"])
        route = (
            {"kind": "deposit", "to": account}
            if row["type"] == "PRIJEM"
            else {"kind": "withdraw", "from": account}
        )
        transfers.append(
            commit(row["trans_id"], route | {"asset": CROWN, "amount": amount, "external": OUTSIDE})
        )
    expected = {(int(row["account_id"]), CROWN): int(row["signed_sum_minor"]) for row in sums}
    # The bank let accounts go below zero.
    policies = {account: "uncapped_overdraft" for account, _ in expected} | {OUTSIDE: "external"}
    replay(deployment, policies, transfers, expected)


def replay_tokens(deployment: Deployment, rows: list[Json]) -> None:
    accounts = numbered(row[side] for row in rows for side in ("from_address", "to_address"))
    assets = numbered(row["token_address"] for row in rows)
    transfers = []
    expected: Counter[tuple[int, int]] = Counter()
    for row in rows:
        payer, payee = accounts[row["from_address"]], accounts[row["to_address"]]
        asset, amount = assets[row["token_address"]], int(row["value"])
        # Some amounts are zero, which `pay` would refuse.
        movement = {"kind": "movement", "from": payer, "to": payee, "asset": asset, "amount": str(amount)}
        transfers.append(commit(f"{row['block_number']}-{row['log_index']}", movement))
        expected[payer, asset] -= amount
        expected[payee, asset] += amount
    # The file has no opening balances.
    replay(deployment, dict.fromkeys(accounts.values(), "uncapped_overdraft"), transfers, dict(expected))


def commit(name: str, movement: Json) -> Json:
    return {"type": "commit", "command_id": f"transfer-{name}", "movements": [movement]}


def numbered(addresses: Iterable[str]) -> dict[str, int]:
    return {address: number for number, address in enumerate(sorted(set(addresses)), start=1)}


def read_rows(file: Path) -> list[Json]:
    with file.open(newline="", encoding="utf-8-sig") as lines:
        return list(csv.DictReader(lines))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data_dir", metavar="DATA_DIR", type=Path)
    data_dir = parser.parse_args().data_dir
    try:
        transactions, sums, tokens = (read_rows(data_dir / name) for name in FILES)
    except OSError as error:
        parser.error(f"cannot read {error.filename}: {error.strerror}")

    with tempfile.TemporaryDirectory(prefix="kuatia-replay-") as name, LocalStack(Path(name)) as stack:
        print("The bank, on a 64-bit ledger", flush=True)
        with deployed(stack, Path(name, "bank"), 64) as deployment:
            replay_bank(deployment, transactions, sums)
        print("The tokens, on a 128-bit ledger", flush=True)
        with deployed(stack, Path(name, "tokens"), 128) as deployment:
            replay_tokens(deployment, tokens)


if __name__ == "__main__":
    try:
        main()
    except LocalStackError as failure:
        sys.exit(str(failure))
