from itertools import count, groupby

import pytest

from kuatia_stream import Ledger, PostgresStore, RunSaga
from kuatia_topics import encode_command
from tests.deployment import Deployment, wait_until, with_changes
from tests.ledger.bank import ALICE, BOB, assert_sound, balances, deposit, open_accounts, pay, withdraw

# Each step of the saga stores an outcome as it finalizes. The nth must first get the advisory lock n.
STALL_EACH_STEP = """
CREATE FUNCTION stall() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock((SELECT count(*) FROM kuatia.outcomes WHERE starts_with(key, 'flow')));
    RETURN NEW;
END
$$;
CREATE TRIGGER stall BEFORE INSERT ON kuatia.outcomes
FOR EACH ROW WHEN (starts_with(NEW.key, 'flow')) EXECUTE FUNCTION stall();
SELECT pg_advisory_lock(step) FROM generate_series(0, 30) AS step;
"""
IS_STALLED = """
SELECT EXISTS (
    SELECT FROM pg_locks JOIN pg_database AS d ON d.oid = database
    WHERE locktype = 'advisory' AND NOT granted AND d.datname = current_database()
)
"""


@pytest.mark.long
async def test_a_failing_saga_is_undone_though_its_worker_is_killed_at_each_step(
    kuatia_settings, kuatia_database_url, tmp_path
):
    command = RunSaga("flow", (deposit(ALICE, 100), pay(ALICE, BOB, 60), withdraw(BOB, 61)))
    # In a larger batch the steps would commit together, with no moment between them.
    settings = with_changes(kuatia_settings, kafka_session_timeout_ms=1500, batch_size_max=1)
    async with Deployment(settings, tmp_path) as deployment:
        await deployment.initialise(partitions=1)
        async with await PostgresStore.connect(kuatia_database_url) as store:
            ledger = Ledger(store)
            await open_accounts(ledger)
            gate = await deployment.connect()
            await gate.execute(STALL_EACH_STEP)
            await deployment.send([encode_command(command)])

            async def stalled_or_ended():
                return await gate.fetchval(IS_STALLED) or await ledger.get_outcome("flow")

            async def no_longer_stalled():
                return not await gate.fetchval(IS_STALLED)

            alice_at_each_kill = []
            worker = deployment.spawn_worker()
            for step in count():
                if await wait_until(stalled_or_ended, f"step {step}", timeout_s=60) is not True:
                    break
                worker.kill()
                await wait_until(no_longer_stalled, "PostgreSQL to notice the death")
                assert await store.count_pending_sagas() > 0
                alice_at_each_kill.append((await balances(ledger)).get(ALICE, 0))
                await gate.execute("SELECT pg_advisory_unlock($1)", step)
                worker = deployment.spawn_worker()

            await deployment.wait_for_records(deployment.topics.receipts, 1)
            receipts = await deployment.read_json(deployment.topics.receipts)

            assert [balance for balance, _ in groupby(alice_at_each_kill)] == [0, 100, 40, 100, 0]
            assert {receipt["error"]["code"] for receipt in receipts} == {"insufficient_funds"}
            assert await balances(ledger) == {}
            assert [entry.balance for entry in await ledger.history(ALICE)] == [100, 40, 100, 0]
            await assert_sound(ledger)
