"""The upgrade as an operator does it: `kuatia-stream init`, then a worker."""

import asyncio
import json
import subprocess

from kuatia_stream import Ledger, PostgresStore
from kuatia_stream.audit import audit
from tests.cli.terminal import PROGRAM
from tests.deployment import Deployment, environment_of, pay
from tests.upgrade.library_sagas import resume
from tests.upgrade.reads import all_balances, assert_reads_as_released, without_place


async def test_a_worker_takes_up_the_old_ledger_after_init(
    old_url, kuatia_settings, released, money_bits, tmp_path
):
    init = [*PROGRAM, "init", "--partitions", "2", "--json"]
    ready = json.loads(
        await asyncio.to_thread(subprocess.check_output, init, env=environment_of(kuatia_settings))
    )
    assert (ready["ledger_id"], ready["money_bits"]) == (released["ledger_id"], money_bits)

    async with (
        Deployment(kuatia_settings, tmp_path) as deployment,
        await PostgresStore.connect(old_url) as store,
    ):
        ledger = Ledger(store)
        await assert_reads_as_released(ledger, released)
        await deployment.start_workers(1)

        expected = [kept["receipt"] | {"duplicate": True} for kept in released["answered"]]
        unfinished = released["cut_off"] + released["stopped_commands"]
        expected += [kept["receipt"] for kept in unfinished]
        receipts = await deployment.run(kept["command"] for kept in released["answered"] + unfinished)
        assert [without_place(receipt) for receipt in receipts] == expected
        for kept in released["library_sagas"]:
            assert await resume(ledger, kept) == kept["resumed"]
        assert await all_balances(ledger) == released["balances_once_finished"]

        [receipt] = await deployment.run([pay("new-payment", 1, 2, 5)])
        assert (receipt["status"], receipt["duplicate"]) == ("committed", False)
        await deployment.wait_until_idle()
        events = sorted(await deployment.read_json(deployment.topics.events), key=lambda event: event["seq"])
        assert [event["seq"] for event in events] == [event.seq for event in await ledger.get_events_since()]
        assert events[-1]["transfer_id"] == receipt["transfer_id"]
        assert (await audit(store)).faults == ()
