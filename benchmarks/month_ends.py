"""Sends a bank's rows by name, with their own dates and shuffled, and checks balances at each month's end.

    python benchmarks/month_ends.py DATA_DIR [--export FILE]

DATA_DIR holds bank_transactions.csv, which replay.py describes. Its column `date` (YYMMDD) is read too. The
rows go through Kafka and two workers, on a local stack of its own. The sums to compare with are made from the
file alone. The exit status is 1 if any check fails.
"""

import argparse
import asyncio
import random
import sys
import tempfile
import time
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from replay import CROWN, Deployment, Json, check, commit, deployed, read_rows

from kuatia_stream import Ledger, PostgresStore
from kuatia_stream.export.beancount import journal
from kuatia_stream.local import LocalStack, LocalStackError

OUTSIDE = "bank:outside"


class Row(NamedTuple):
    id: str
    name: str
    day: date
    hellers: int
    """Negative for a debit."""


def parse(row: Json) -> Row:
    hellers = int(Decimal(row["amount"]) * 100)
    day = date.fromisoformat("19" + row["date"])
    return Row(
        row["trans_id"],
        f"customers:{row['account_id']}",
        day,
        hellers if row["type"] == "PRIJEM" else -hellers,
    )


def send(deployment: Deployment, rows: list[Row], seed: int) -> None:
    # Funds are checked against the present, and a shuffled debit may come before the credit that covered it.
    policies = {row.name: "uncapped_overdraft" for row in rows} | {OUTSIDE: "external"}
    asset = {"id": CROWN, "code": "CZK", "decimals": 2}
    deployment.send([{"type": "create_asset", "command_id": "asset-czk", "asset": asset}])
    deployment.send(
        {"type": "create_account", "command_id": f"open-{name}", "account": {"name": name, "policy": policy}}
        for name, policy in policies.items()
    )
    receipts, seconds = deployment.send(map(command, random.Random(seed).sample(rows, len(rows))))
    check(
        f"{len(rows):,} shuffled rows committed in {seconds:.1f} s: {len(rows) / seconds:,.0f} a second",
        len({receipt["transfer_id"] for receipt in receipts}) == len(rows),
    )


def command(row: Row) -> Json:
    route = {"kind": "deposit", "to": row.name} if row.hellers > 0 else {"kind": "withdraw", "from": row.name}
    movement = route | {"asset": "CZK", "amount": str(abs(row.hellers)), "external": OUTSIDE}
    return commit(row.id, movement) | {"effective_at": f"{row.day}T00:00:00Z"}


async def compare(ledger: Ledger, rows: list[Row]) -> None:
    names, started = sorted({row.name for row in rows}), time.monotonic()
    first, last = min(row.day for row in rows), max(row.day for row in rows)
    month, months, wrong = first.replace(day=1), 0, []
    while month <= last:
        month, months = (month + timedelta(days=31)).replace(day=1), months + 1
        end = datetime(month.year, month.month, 1, tzinfo=UTC) - timedelta(milliseconds=1)
        sums = Counter(dict.fromkeys([*names, OUTSIDE], 0))
        for row in rows:
            if row.day < month:
                sums[row.name] += row.hellers
                sums[OUTSIDE] -= row.hellers
        for name, expected in sums.items():
            if (balance := await ledger.balance(name, "CZK", at=end)) != expected:
                wrong.append(f"{name} has {balance} at the end of {end:%Y-%m}, and not {expected}")
        totals = await ledger.totals("customers", at=end)
        if {line.name: line.balances[CROWN] for line in totals.lines} != {name: sums[name] for name in names}:
            wrong.append(f"the totals at the end of {end:%Y-%m} differ")
    check(
        wrong[0]
        if wrong
        else f"{len(names) + 1:,} accounts at {months} months' ends, one by one and as totals, are exact, "
        f"in {time.monotonic() - started:.1f} s",
        not wrong,
    )


def check_journal(path: Path, rows: list[Row]) -> None:
    from beancount import loader
    from beancount.core import data
    from beancount.ops.validation import HARDCORE_VALIDATIONS

    entries, errors, _ = loader.load_file(str(path), extra_validations=HARDCORE_VALIDATIONS)
    check(f"Beancount's checker finds {len(errors)} errors in {path}", not errors)
    names = {entry.account: entry.meta["name"] for entry in entries if isinstance(entry, data.Open)}
    theirs, ours = Counter(), Counter()
    for entry in entries:
        for posting in entry.postings if isinstance(entry, data.Transaction) else ():
            theirs[names[posting.account], f"{entry.date:%Y-%m}"] += posting.units.number * 100
    for row in rows:
        ours[row.name, f"{row.day:%Y-%m}"] += row.hellers
        ours[OUTSIDE, f"{row.day:%Y-%m}"] -= row.hellers
    check(f"its sums for {len(names):,} accounts are the same in every month", theirs == ours)


async def read(database_url: str, rows: list[Row], export: Path | None) -> None:
    async with await PostgresStore.connect(database_url) as store:
        await compare(ledger := Ledger(store), rows)
        if export is not None:
            with export.open("w", encoding="utf-8") as file:
                async for text in journal(ledger):
                    file.write(text)
            check_journal(export, rows)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data_dir", metavar="DATA_DIR", type=Path)
    parser.add_argument(
        "--export", metavar="FILE", type=Path, help="also write the Beancount journal, and check it"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the shuffle")
    arguments = parser.parse_args()
    try:
        rows = [*map(parse, read_rows(arguments.data_dir / "bank_transactions.csv"))]
    except OSError as error:
        parser.error(f"cannot read {error.filename}: {error.strerror}")

    with (
        tempfile.TemporaryDirectory(prefix="kuatia-month-ends-") as name,
        LocalStack(Path(name)) as stack,
        deployed(stack, Path(name, "bank"), 64) as deployment,
    ):
        send(deployment, rows, arguments.seed)
        asyncio.run(read(deployment.database_url, rows, arguments.export))
        [report], seconds = deployment.run("audit")
        check(f"the audit is clean, in {seconds:.1f} s", report["clean"])


if __name__ == "__main__":
    try:
        main()
    except LocalStackError as failure:
        sys.exit(str(failure))
