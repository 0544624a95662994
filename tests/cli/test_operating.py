import asyncio
import json
import signal
import subprocess
from urllib.request import ProxyHandler, build_opener

import asyncpg
import pytest

from kuatia_stream import Account, AccountPolicy, Ledger, PostgresStore, TransferBuilder
from kuatia_stream.local.ports import claimed_port
from tests.deployment import open_account, read_topic, wait_until


def deposit_twice(settings):
    async def write():
        async with await PostgresStore.connect(settings.require_database_url()) as store:
            ledger = Ledger(store)
            await ledger.create_account(Account(1))
            await ledger.create_account(Account(99, AccountPolicy.EXTERNAL))
            for amount in (5, 7):
                await ledger.commit(TransferBuilder().deposit(1, 840, amount, 99).build())

    asyncio.run(write())


def execute(settings, statement):
    async def run():
        connection = await asyncpg.connect(settings.require_database_url())
        await connection.execute(statement)
        await connection.close()

    asyncio.run(run())


def test_before_init_each_kind_of_command_says_to_run_it(fresh):
    for line in ["balance 1 840", "audit", "status", "pay 1 2 840 5", "dead-letters"]:
        status, out, err = fresh(line)

        assert (status, out) == (2, ""), line
        assert "init" in err


def test_init_can_be_repeated_but_not_with_another_width(fresh):
    first = fresh.ok("init --partitions 2 --money-bits 128 --json").json

    assert (first["money_bits"], first["topics"][fresh.settings.topics.commands]) == (128, 2)
    assert fresh.ok("init --json").json == first
    assert "cannot take partitions away" in fresh.ok("init --partitions 1").out
    refused = fresh("init --money-bits 64")
    assert refused.status == 2
    assert "128" in refused.err


def test_init_makes_a_ledger_strict_for_good(fresh):
    assert fresh.ok("init --partitions 1 --json").json["strict"] is False
    assert "It is strict" in fresh.ok("init --strict").out
    assert "It stays strict" in fresh.ok("init").out


def test_init_names_the_assets_that_a_strict_ledger_would_strand(fresh):
    fresh.ok("init --partitions 1")
    deposit_twice(fresh.settings)

    status, _, err = fresh("init --strict")

    assert (status, "unregistered assets (840)" in err) == (0, True)


def test_audit_exits_with_0_when_clean_and_with_1_naming_each_fault(fresh):
    asyncio.run(PostgresStore.migrate(fresh.settings.require_database_url()))
    deposit_twice(fresh.settings)
    assert fresh.ok("audit").out == "Clean: no fault in 2 accounts, 2 transfers, 4 postings, 4 events.\n"
    assert fresh.ok("audit --json").json["clean"] is True

    execute(fresh.settings, "UPDATE kuatia.balances SET balance = 0")

    status, out, _ = fresh("audit --faults-per-kind 1")
    assert status == 1
    assert out.splitlines()[0].startswith("balance_mismatch: account ")
    assert out.splitlines()[1:] == [
        "balance_mismatch: and 1 more",
        "2 faults in 2 accounts, 2 transfers, 4 postings, 4 events.",
    ]
    report = fresh("audit --json").json
    assert (report["clean"], report["fault_count"], len(report["faults"])) == (False, 2, 2)


def test_with_no_worker_sending_gives_up_with_3_and_says_how_to_go_on(fresh):
    fresh.ok("init --partitions 1")

    single, file = (
        fresh("open-account 1 --timeout 0.2 --command-id mine"),
        fresh.send([open_account(2)], "--timeout 0.2"),
    )

    assert (single.status, file.status) == (3, 3)
    assert "'mine' is unknown" in single.err
    assert "before line 1" in file.err
    assert "kuatia-stream worker" in fresh.ok("status").out


def test_the_line_that_a_timeout_gives_repeats_the_very_command(fresh):
    fresh.ok("init --partitions 1")
    words = ["pay", "--timeout", "2", "--metadata", "note=it's $5 *", "--metadata", "raw=\x1b\n'é\\", "--"]
    words += ["-1", "2", "840", "5"]

    status, _, err = fresh("", *words)

    assert (status, "pays again" in err) == (3, True)
    [record] = asyncio.run(read_topic(fresh.settings, fresh.settings.topics.commands))
    split = subprocess.run(["bash", "-c", f"printf '%s\\0' {err.splitlines()[-1]}"], capture_output=True)
    assert split.stdout.decode().split("\0")[:-1] == [
        "kuatia-stream",
        *words[:7],
        *["--command-id", json.loads(record.value)["command_id"]],
        *words[7:],
    ]


def test_that_line_keeps_a_given_id_and_hides_a_password(fresh):
    fresh.ok("init --partitions 1")
    line = "pay 1 2 840 5 --timeout 0.2 --command-id mine --database-url"
    server = fresh.settings.require_database_url().rpartition("@")[2]

    _, _, err = fresh(line, f"postgresql://me:hunter2@{server}")

    assert err.splitlines()[-1] == f"  kuatia-stream {line} 'postgresql://me:***@{server}'"


def test_without_a_worker_or_a_database_a_payment_by_code_is_not_sent(fresh):
    fresh.ok("init --partitions 1")

    status, _, err = fresh("pay 1 2 USD 5 --timeout 0.5", KUATIA_DATABASE_URL="")

    assert (status, "nothing was sent" in err) == (3, True)
    sent = asyncio.run(read_topic(fresh.settings, fresh.settings.topics.commands))
    assert {json.loads(record.value)["type"] for record in sent} <= {"describe_asset"}


def test_without_a_worker_or_a_database_a_payment_by_number_still_waits_in_the_topic(fresh):
    fresh.ok("init --partitions 1")

    status, _, err = fresh("pay 1 2 840 5.50 --decimals 2 --timeout 1", KUATIA_DATABASE_URL="")

    assert (status, "taken on trust" in err) == (3, True)
    sent = asyncio.run(wait_until(lambda: read_topic(fresh.settings, fresh.settings.topics.commands)))
    assert json.loads(sent[-1].value)["movements"][0]["amount"] == "550"


def test_ctrl_c_during_a_payment_tells_the_id_to_ask_again_with(fresh):
    fresh.ok("init --partitions 1")
    with fresh.process("pay 1 2 840 5") as process:
        [record] = asyncio.run(wait_until(lambda: read_topic(fresh.settings, fresh.settings.topics.commands)))
        process.send_signal(signal.SIGINT)
        _, err = process.communicate()

    assert process.returncode == 130
    assert err.endswith(f"--command-id {json.loads(record.value)['command_id']}\n")


@pytest.mark.parametrize("stop_signal", [signal.SIGTERM, signal.SIGINT], ids=lambda each: each.name)
def test_a_worker_takes_its_flags_and_stops_cleanly_on_a_signal(fresh, stop_signal):
    fresh.ok("init --partitions 1")
    with (
        claimed_port() as port,
        fresh.process(f"worker --http-port {port} --batch-size-max 5 --log-format json") as worker,
    ):
        fresh.ok("open-account 1")
        with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}/metrics") as answer:
            assert b"kuatia" in answer.read()
        worker.send_signal(stop_signal)
        _, log = worker.communicate()

    assert worker.returncode == 0
    assert [json.loads(line)["message"] for line in log.splitlines()][-1] == "worker stopped"
