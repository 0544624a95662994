"""Times the upgrade of a large ledger from schema 1 to this code's, on a local stack of its own.

    python benchmarks/upgrade.py [--transfers N] [--money-bits 64|128]

The ledger is filled in SQL, which is much quicker than committing. Its rows have the shape and size that the
released code writes for random payments among 10,000 accounts, after one opening deposit each. Numbers,
postings, balances, entries and events agree with one another, but accounts hold filler in place of canonical
bytes, and so do envelopes up to their stamp, so the ledger would not pass the audit. One payment in a hundred
is recorded as the reversal of the one before it, since the upgrade rewrites the events of reversals.

The time is that of `PostgresStore.migrate`, which is what `kuatia-stream init` runs. The ledger has just been
vacuumed and checkpointed, and is in the page cache as far as it fits.
"""

import argparse
import asyncio
import sys
import tempfile
import time
from importlib.resources import files
from pathlib import Path

import asyncpg

from kuatia_stream import PostgresStore
from kuatia_stream.local import LocalStack, LocalStackError

ACCOUNTS = 10_000
SCHEMA_1 = files("kuatia_stream.store.postgres") / "migrations" / "0001_ledger.sql"

BEGIN_SCHEMA = """
CREATE SCHEMA kuatia;
CREATE TABLE kuatia.migrations (version integer PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now());
INSERT INTO kuatia.migrations (version) VALUES (1);
"""

# Account 0 is the external one. The first transfers are its deposits, one to each of the others.
FILL = r"""
SET work_mem = '256MB';
SELECT setseed(0);

CREATE TEMPORARY VIEW size AS
SELECT
    current_setting('fill.accounts')::bigint AS accounts,
    current_setting('fill.payments')::bigint AS payments;

CREATE TEMPORARY TABLE moves AS
WITH drawn AS MATERIALIZED (
    SELECT n, accounts, 1 + floor(random() * accounts)::bigint AS payer
    FROM size, generate_series(accounts + 1, accounts + payments) AS n
),
listed AS (
    SELECT n, 0 AS payer, n AS payee, 1000000000000 AS amount FROM size, generate_series(1, accounts) AS n
    UNION ALL
    SELECT
        n, payer, (payer + floor(random() * (accounts - 1))::bigint) % accounts + 1,
        1 + floor(random() * 10000)::bigint
    FROM drawn
)
SELECT
    n, n * 65536 AS number, payer, payee, amount, envelope, sha256(sha256(envelope)) AS id,
    timestamptz '2026-01-01Z' + n * interval '1 millisecond' AS committed_at
FROM listed,
    -- One input, two new postings, two snapshots and a command_id of 32 characters take 290 bytes.
    LATERAL (
        SELECT substr(decode(repeat(md5(n::text), 15), 'hex'), 1, 233)
            || int4send(17) || 'kuatia.command_id'::bytea
            || int4send(32) || convert_to(md5(n::text), 'UTF8') AS envelope
    ) AS filler;

INSERT INTO kuatia.accounts SELECT id, 1 FROM size, generate_series(0, accounts) AS id;

INSERT INTO kuatia.account_versions
SELECT
    id, 1, CASE id WHEN 0 THEN 'external' ELSE 'no_overdraft' END, CASE WHEN id > 0 THEN 0 END, 0, 0,
    int8send(id) || decode(repeat('00', 54), 'hex')
FROM kuatia.accounts;

INSERT INTO kuatia.transfers (number, committed_at, book, id, envelope) OVERRIDING SYSTEM VALUE
SELECT number, committed_at, 0, id, envelope FROM moves ORDER BY n;
SELECT setval(pg_get_serial_sequence('kuatia.transfers', 'number'), max(number)) FROM moves;

-- A payer spends its largest posting: first the deposit, then each payment's change.
INSERT INTO kuatia.postings (number, owner, asset, value, spent)
SELECT number, payee, 840, amount, payer = 0 AND payee IN (SELECT DISTINCT payer FROM moves) FROM moves
UNION ALL
SELECT
    number + 1, payer, 840,
    CASE payer WHEN 0 THEN -amount ELSE 1000000000000 - sum(amount) OVER paid END,
    payer > 0 AND lead(n) OVER paid IS NOT NULL
FROM moves
WINDOW paid AS (PARTITION BY payer ORDER BY n)
ORDER BY 1;

INSERT INTO kuatia.entries (account, asset, transfer, amount, balance)
SELECT account, 840, number, change, sum(change) OVER (PARTITION BY account ORDER BY number)
FROM moves, LATERAL (VALUES (payer, -amount), (payee, amount)) AS side (account, change)
ORDER BY number, account;

INSERT INTO kuatia.balances SELECT account, asset, sum(amount) FROM kuatia.entries GROUP BY account, asset;

INSERT INTO kuatia.events (seq, occurred_at, account, version, type)
SELECT id + 1, '2026-01-01Z', id, 1, 'account_created' FROM kuatia.accounts;

INSERT INTO kuatia.events (seq, occurred_at, transfer, type, deltas)
SELECT
    accounts + 1 + n, committed_at, number, 'transfer_committed',
    format('[[%s,840,%s],[%s,840,%s]]', least(payer, payee), change, greatest(payer, payee), -change)::json
FROM size, moves, LATERAL (SELECT CASE WHEN payer < payee THEN -amount ELSE amount END) AS lower (change)
ORDER BY n;
UPDATE kuatia.event_counter SET last_seq = (SELECT max(seq) FROM kuatia.events);

CREATE TEMPORARY VIEW linked AS
SELECT n, id, CASE WHEN n > accounts AND n % 100 = 0 THEN lag(id) OVER (ORDER BY n) END AS original
FROM size, moves;

INSERT INTO kuatia.outcomes (key, fingerprint, transfer_id, running)
SELECT md5('open' || id), substr(sha256('A'::bytea || canonical), 1, 16), NULL, false
FROM kuatia.account_versions
UNION ALL
SELECT md5(n::text), substr(coalesce(sha256('R'::bytea || original || '\x00'::bytea), id), 1, 16), id, false
FROM linked
UNION ALL
SELECT E'\x1freversal:' || encode(original, 'hex'), '', id, false FROM linked WHERE original IS NOT NULL;

DROP TABLE moves CASCADE;
"""

SIZE_MB = """
SELECT sum(pg_total_relation_size(oid)) / 1e6 FROM pg_class
WHERE relnamespace = 'kuatia'::regnamespace AND relkind = 'r'
"""


async def fill(connection: asyncpg.Connection, transfers: int, money_bits: int) -> None:
    settings = {"kuatia.money_bits": money_bits, "fill.accounts": ACCOUNTS, "fill.payments": transfers}
    for name, value in settings.items():
        await connection.execute("SELECT set_config($1, $2, false)", name, str(value))
    for script in (BEGIN_SCHEMA, SCHEMA_1.read_text(encoding="utf-8"), FILL, "VACUUM ANALYZE", "CHECKPOINT"):
        await connection.execute(script)


async def measure(url: str, transfers: int, money_bits: int) -> None:
    connection = await asyncpg.connect(url)
    try:
        print(f"Filling a {money_bits}-bit ledger with {transfers:,} payments", flush=True)
        await fill(connection, transfers, money_bits)
        print(f"Schema 1: {await connection.fetchval(SIZE_MB):,.0f} MB", flush=True)
        started = time.perf_counter()
        info = await PostgresStore.migrate(url)
        elapsed_s = time.perf_counter() - started
        print(f"Schema {info.schema_version}: {await connection.fetchval(SIZE_MB):,.0f} MB")
        print(f"The upgrade took {elapsed_s:.2f} s")
    finally:
        await connection.close()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--transfers", metavar="N", type=int, default=1_000_000, help="default: 1,000,000")
    parser.add_argument("--money-bits", type=int, choices=(64, 128), default=64)
    arguments = parser.parse_args()
    if arguments.transfers < 1:
        parser.error("--transfers must be at least 1")
    with tempfile.TemporaryDirectory(prefix="kuatia-upgrade-") as name, LocalStack(Path(name)) as stack:
        asyncio.run(measure(stack.database_url, arguments.transfers, arguments.money_bits))


if __name__ == "__main__":
    try:
        main()
    except LocalStackError as failure:
        sys.exit(str(failure))
