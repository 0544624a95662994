"""Writes `fixtures/` with the released code. In a checkout of b7af794 run `make install`; then, in this one:

    cd tests && RELEASED_CHECKOUT/.venv/bin/python -m upgrade.write_fixtures

Started in `tests`, Python takes the ledger's packages and `tests.ledger` from that checkout, not this one.

For each money width, the .sql file is the ledger of `story.py`. The .json file has what the released code
answered and read there, and what came of the unfinished work when the released code went on with it.
"""

import asyncio
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import asyncpg

import kuatia_stream
from kuatia_stream import Ledger, PostgresStore, PostingStatus
from kuatia_stream.audit import audit
from kuatia_stream.local import LocalStack
from kuatia_stream.local.postgres_install import postgres_binary
from kuatia_stream.testing.scratch import scratch_database

from .library_sagas import BANK, USD, resume
from .reads import all_balances, read, send_again
from .story import ADA, BEN, CARDS, EUR, Story

RELEASE = "b7af794"
FIXTURES = Path(__file__).with_name("fixtures")

# The only edit to what the release wrote, so that no test depends on the date. The worker's lease never
# runs out, which leaves its batch to whoever claims the partition.
PIN_LEASES = """
UPDATE kuatia.pending_sagas
SET expires_at = CASE WHEN partitions = '{}' THEN timestamptz '2001-01-01Z' ELSE '2999-01-01Z' END
"""
# Comments, psql's own commands, and settings that not every PostgreSQL knows.
NOT_KEPT = re.compile(r"^(--.*|\\.*|SET .*|)\n", re.MULTILINE)

# A cursor is taken after every row, so that some fall inside a batch or inside a transfer.
PAGED_QUERIES = [
    ("history", {"account": ADA}),
    ("history", {"account": ADA, "newest_first": True}),
    ("history", {"account": BEN, "asset": USD}),
    ("history", {"account": BEN, "asset": USD, "newest_first": True}),
    ("query_transfers", {}),
    ("query_transfers", {"account": BEN}),
    ("query_postings", {"account": ADA}),
    ("query_postings", {"account": BEN, "asset": USD, "status": "inactive"}),
    ("query_postings", {"account": BEN, "status": "active"}),
    ("list_accounts", {}),
]


async def questions(story):
    ledger = story.ledger
    transfers = (await ledger.query_transfers(limit=1000)).items
    middle = transfers[len(transfers) // 2].timestamp
    yield "list_accounts", {}
    yield "list_books", {}
    yield "get_book", {"book": CARDS}
    yield "get_events_since", {}
    yield "get_events_since", {"seq": 40, "limit": 5}
    for filters in (
        {},
        {"book": CARDS},
        {"since": middle},
        {"until": middle},
        {"account": ADA, "since": middle},
    ):
        yield "query_transfers", filters
    for account in await ledger.list_accounts():
        for name in ("get_account", "account_history", "balances", "history", "postings", "query_transfers"):
            yield name, {"account": account.id}
    for account in (ADA, BANK, 27):
        yield "history", {"account": account, "newest_first": True}
        yield "history", {"account": account, "asset": EUR}
        yield "balance", {"account": account, "asset": USD}
        for status in PostingStatus:
            yield "query_postings", {"account": account, "asset": USD, "status": status.value}
    for transfer in transfers:
        yield "get_transfer", {"transfer_id": transfer.transfer_id.hex()}
    yield "get_postings", {"ids": [[transfer.transfer_id.hex(), 1] for transfer in transfers]}
    commands = [*(kept["command"] for kept in story.answered), *story.cut_off, *story.stopped_commands]
    for command in commands:
        yield "get_outcome", {"command_id": command["command_id"]}
    for kept in story.library_sagas:
        yield "get_outcome", {"command_id": kept["saga_id"]}


async def cursors(ledger, name, arguments):
    """A query's rows, and the cursor that follows each row but the last."""
    taken, cursor = [], None
    while cursor := (await getattr(ledger, name)(**arguments, limit=1, cursor=cursor)).next_cursor:
        taken.append(cursor)
    assert taken, (name, arguments)
    rows = await read(ledger, name, **arguments)
    return {"read": name, "arguments": arguments, "rows": rows, "cursors": taken}


async def finish(story):
    """Go on as the released code does after a restart."""
    ledger = story.ledger

    async def answered(commands):
        kept = [{"command": command} for command in commands]
        receipts = await send_again(ledger, kept)
        return [item | {"receipt": receipt} for item, receipt in zip(kept, receipts, strict=True)]

    assert await ledger.recover(await ledger.claim([0], "next-worker")) == 4
    return {
        "balances_once_recovered": await all_balances(ledger),
        "cut_off": await answered(story.cut_off),
        "stopped_commands": await answered(story.stopped_commands),
        "library_sagas": [kept | {"resumed": await resume(ledger, kept)} for kept in story.library_sagas],
        "balances_once_finished": await all_balances(ledger),
    }


def dump(url):
    options = ["--schema=kuatia", "--no-owner", "--no-privileges", "--inserts", "--rows-per-insert=1000"]
    text = subprocess.check_output([postgres_binary("pg_dump"), *options, "--encoding=UTF8", url]).decode()
    return f"-- Written by {RELEASE}, through write_fixtures.py. Do not edit.\n{NOT_KEPT.sub('', text)}"


async def write_ledger(url, money_bits):
    info = await PostgresStore.migrate(url, money_bits)
    async with await PostgresStore.connect(url) as store:
        story = Story(store)
        await story.tell()
        connection = await asyncpg.connect(url)
        await connection.execute(PIN_LEASES)
        await connection.close()
        assert not (await audit(store)).faults
        sql, ledger = dump(url), Ledger(store)
        kept = {
            "ledger_id": str(info.id),
            "answered": story.answered,
            "reads": [
                {"read": name, "arguments": arguments, "answer": await read(ledger, name, **arguments)}
                async for name, arguments in questions(story)
            ],
            "paged": [await cursors(ledger, *query) for query in PAGED_QUERIES],
        }
        kept |= await finish(story)
        assert not (await audit(store)).faults
    return sql, kept


def one_item_a_line(kept):
    def lines(value):
        if isinstance(value, list):
            return "[\n" + ",\n".join(json.dumps(item, separators=(",", ":")) for item in value) + "\n]"
        return json.dumps(value)

    return "{\n" + ",\n".join(f'"{name}": {lines(value)}' for name, value in kept.items()) + "\n}\n"


def main():
    code = Path(kuatia_stream.__file__).parent
    version = subprocess.check_output(
        ["git", "describe", "--always", "--dirty", "--long"], cwd=code, text=True
    )
    if RELEASE not in version or "dirty" in version:
        sys.exit(f"{code} is at {version.strip()}, not at {RELEASE}")
    with tempfile.TemporaryDirectory(prefix="kuatia-fixtures-") as folder, LocalStack(Path(folder)) as stack:
        for money_bits in (64, 128):
            with scratch_database(stack.database_url) as url:
                sql, kept = asyncio.run(write_ledger(url, money_bits))
            (FIXTURES / f"ledger_{money_bits}.sql").write_text(sql, encoding="utf-8")
            (FIXTURES / f"ledger_{money_bits}.json").write_text(one_item_a_line(kept), encoding="utf-8")


if __name__ == "__main__":
    main()
