"""With no worker about, a program's own `recover()` at start-up finishes what its last run left."""

import asyncio
import signal
import sys
from pathlib import Path

import pytest

from kuatia_stream import Commit, Ledger, PostgresStore, PostingStatus
from tests.ledger.bank import ALICE, BANK, BOB, CAROL, assert_sound, balances, deposit, pay
from tests.ledger.refusing import refusing_ledger
from tests.ledger.watched_store import END_OF_UNIT, crash_after
from tests.stores import only_on_postgres

KILLED_ONCE_RESERVED = """
import asyncio, os, signal, sys
from kuatia_stream import Ledger, PostgresStore
from tests.ledger.bank import ALICE, BOB, pay
from tests.ledger.watched_store import WatchedStore

async def die(name):
    if name == "reserve_batch":
        os.kill(os.getpid(), signal.SIGKILL)

async def main():
    store = WatchedStore(await PostgresStore.connect(sys.stdin.read()), die)
    await Ledger(store, lease_ms=3_600_000).commit(pay(ALICE, BOB, 30), command_id="order")

asyncio.run(main())
"""
ROOT = Path(__file__).parents[2]


@only_on_postgres
async def test_a_killed_programs_commit_is_finished_by_plain_recover_though_its_lease_runs(
    ledger, database_url
):
    await ledger.commit(deposit(ALICE, 100))
    program = await asyncio.create_subprocess_exec(
        sys.executable, "-c", KILLED_ONCE_RESERVED, cwd=ROOT, stdin=asyncio.subprocess.PIPE
    )
    await program.communicate(database_url.encode())
    assert program.returncode == -signal.SIGKILL

    async with await PostgresStore.connect(database_url) as restarted:
        assert await Ledger(restarted).recover() == 1

    assert (await ledger.get_outcome("order")).error is None
    assert await balances(ledger) == {ALICE: 70, BOB: 30, BANK: -100}


@pytest.mark.parametrize("sqlstate", ["P0001", "23514"], ids=["as a failure", "as a bad value"])
async def test_a_command_that_keeps_failing_is_set_aside_named_and_finished_later(
    kuatia_database_url, sqlstate
):
    async with refusing_ledger(kuatia_database_url, "c-2", sqlstate) as (ledger, remove_the_cause):
        await ledger.commit(deposit(ALICE, 100))
        commands = [Commit(f"c-{n}", pay(ALICE, BOB, 10)) for n in range(4)]
        await crash_after(ledger.store, END_OF_UNIT, commands, lease_ms=0)

        for force in (False, True):
            assert await ledger.recover(force=force) == 0
            [stuck], [record] = await ledger.store.list_stuck(), await ledger.store.list_pending_sagas()
            assert (stuck.command_id, "not today" in stuck.cause) == ("c-2", True)
            assert record.command_ids == ["c-2", "c-3"]
            assert await ledger.postings(ALICE, status=PostingStatus.PENDING_INACTIVE) == []
        await ledger.commit(pay(ALICE, CAROL, 60))
        assert await balances(ledger) == {ALICE: 20, BOB: 20, CAROL: 60, BANK: -100}

        await remove_the_cause()

        assert await ledger.recover(force=True) == 1
        assert await ledger.store.list_stuck() == []
        assert await balances(ledger) == {BOB: 40, CAROL: 60, BANK: -100}
        await assert_sound(ledger)


async def test_a_stuck_record_stays_one_however_many_try_it_at_once(kuatia_database_url):
    async with refusing_ledger(kuatia_database_url, "refused", "P0001") as (ledger, _):
        await crash_after(ledger.store, END_OF_UNIT, [Commit("refused", deposit(ALICE, 1))], lease_ms=0)

        for _ in range(2):
            await asyncio.gather(*[Ledger(ledger.store).recover(force=True) for _ in range(2)])

            assert await ledger.store.count_pending_sagas() == 1
