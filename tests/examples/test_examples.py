import json
import os
import re
import shlex
import sys

import psutil
import pytest

from kuatia_core import AccountFrozen, Asset, EventType, LedgerEvent, Outcome
from kuatia_core.names import suggested_id
from kuatia_stream.faust_topics import LedgerApp
from kuatia_stream.kafka import open_producer, partition_for
from kuatia_stream.local import kafka_tool_command
from kuatia_stream.local.kafka_jars import kafka_jars
from kuatia_topics import encode_receipt
from tests.client.bare_topics import create_topics, transfer_event, write_events
from tests.examples.programs import EXAMPLES, output_of, read_until, running


def test_the_readme_lists_every_example():
    listed = re.findall(r"^\| \[(.+?)\]", (EXAMPLES / "README.md").read_text(), re.MULTILINE)
    programs = [path.name for path in EXAMPLES.iterdir() if path.suffix in (".java", ".py", ".sh")]
    assert sorted(listed) == sorted(programs)


async def test_with_the_client(ledger):
    assert await output_of(ledger.settings, sys.executable, EXAMPLES / "with_the_client.py") == [
        "alice-rent: committed, duplicate=False",
        "alice-rent: committed, duplicate=True",
        "alice-yacht: insufficient_funds",
        "1000 tips committed",
    ]
    assert await ledger.balances() == {100: -10_000, 101: 6_500, 102: 3_500}


async def test_the_marketplace_gives_the_same_books_when_run_again(ledger):
    for _ in range(2):
        output = await output_of(ledger.settings, sys.executable, EXAMPLES / "marketplace.py")
        assert [" ".join(line.split()) for line in output] == [
            "authorize-lamps: committed",
            "authorize-rug: insufficient_funds",
            "authorize-desk: committed",
            "ship-lamp-1: committed 30.00",
            "ship-lamp-2: committed 30.00",
            "ship-desk: committed",
            "scratch: committed 10.00",
            "payout: committed 174.00",
            "bank 74.00 USD",
            "bank -200.00 EUR",
            "fees 6.00 USD",
            "exchange -150.00 USD",
            "exchange 138.00 EUR",
            "seller 20.00 USD",
            "US buyer 50.00 USD",
            "EU buyer 62.00 EUR",
        ]
        assert await ledger.balances() == {400: 7_400, 401: 600, 402: -15_000, 403: 2_000, 404: 5_000}


async def test_confluent_kafka_picks_the_partitions_that_the_client_does(ledger):
    output = await output_of(ledger.settings, sys.executable, EXAMPLES / "with_confluent_kafka.py")
    keys = {"open-200": 200, "open-201": 201, "open-202": 202, "carol-top-up": 201, "carol-lunch": 201}
    assert [line for line in output if not line.startswith("%")] == [
        f"{command_id}: committed on partition {partition_for(b'%d' % key, 3)}"
        for command_id, key in keys.items()
    ]
    assert await ledger.balances() == {200: -5_000, 201: 3_800, 202: 1_200}


@pytest.mark.long  # it needs a JDK, and the Java that the local stack brings has no compiler
async def test_java_pays_through_kafka_and_reads_over_http(ledger, with_api):
    jars = os.pathsep.join(map(str, kafka_jars()))
    for _ in range(2):
        output = await output_of(with_api, "java", "-cp", jars, EXAMPLES / "WithJava.java")
        assert [line for line in output if line.startswith(("open-java", "java"))] == [
            *(f"open-java:{name}: committed" for name in ("bank", "erin", "shop")),
            "java/top-up: committed",
            "java/order 1: committed",
            "java/order 2: rejected, insufficient_funds",
            "java:erin has 3750",
            "java:shop has 1250",
        ]
    expected = {"java:bank": -5_000, "java:erin": 3_750, "java:shop": 1_250}
    assert await ledger.balances() == {suggested_id(name): balance for name, balance in expected.items()}
    payments = [each for each in await ledger.read(ledger.topics.commands) if b"java/order" in each.value]
    assert {(each.key, each.partition) for each in payments} == {
        (b"java:erin", partition_for(b"java:erin", 3))
    }


async def test_with_console_tools(ledger, tmp_path):
    for name, main_class in (("producer", "ConsoleProducer"), ("consumer", "consumer.ConsoleConsumer")):
        tool = tmp_path / f"kafka-console-{name}.sh"
        command = shlex.join(kafka_tool_command(f"org.apache.kafka.tools.{main_class}"))
        tool.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        tool.chmod(0o755)

    output = await output_of(ledger.settings, EXAMPLES / "with_console_tools.sh", tools=tmp_path)

    receipts = [json.loads(line) for line in output if line.startswith("{")]
    assert [receipt["status"] for receipt in receipts] == ["committed"] * 3 + ["rejected"]
    assert await ledger.balances() == {300: -700, 301: 700}


async def test_faust_agents_get_typed_committed_records_and_pass_over_foreign_ones(kuatia_settings, tmp_path):
    settings, topics = kuatia_settings, kuatia_settings.topics
    await create_topics(settings)
    async with open_producer(settings, transactional_id=settings.topic_prefix) as relay:
        await relay.begin_transaction()
        await write_events(relay, settings, [transfer_event(1, 1, 666, 9_000)], partition=0)
        await relay.abort_transaction()
        async with relay.transaction():
            for topic in (topics.events, topics.receipts):
                for foreign in (b"?", b"{}", None):
                    await relay.send_and_wait(topic, foreign, key=b"\xff", partition=0)
            events = [
                LedgerEvent(1, 1, EventType.ASSET_CREATED, asset=Asset(840, "USD", 2)),
                LedgerEvent(2, 2, EventType.PERIOD_CLOSED, closed_before=1),
                transfer_event(3, 1, 3, 6_000),
                transfer_event(4, 1, 2, 5_000),
            ]
            await write_events(relay, settings, events, partition=0, names={3: "shops:corner"})
            await relay.send(
                topics.receipts, encode_receipt(Outcome("r", error=AccountFrozen(1)), 0, 0), partition=0
            )

    command = sys.executable, EXAMPLES / "faust_agents.py", "worker", "--without-web"
    async with running(settings, *command, cwd=tmp_path) as agents:
        output = await read_until(
            agents, "account 2 received 5000 of asset 840", "r was rejected: account_frozen"
        )
        assert [
            each for each in psutil.Process(agents.pid).net_connections() if each.status == "LISTEN"
        ] == []
        agents.terminate()
        await agents.communicate()
    assert "account shops:corner received 6000" in output
    assert output.count(f"skipping {topics.events}") == 3
    assert "666 received" not in output
    assert "Traceback" not in output
    assert list(tmp_path.iterdir()) == []


def test_the_web_server_of_a_ledger_app_would_listen_on_loopback_only():
    assert LedgerApp("any").conf.web_bind == "127.0.0.1"
