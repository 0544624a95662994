"""Other people's producers, and clusters that are large or partly silent."""

import json

from aiokafka.conn import AIOKafkaConnection, collect_hosts
from aiokafka.protocol.metadata import MetadataRequest

from kuatia_stream.client import LedgerClient
from kuatia_stream.kafka import clients
from kuatia_stream.kafka.failover import FailoverClient
from tests.deployment import open_account, pay, wait_until, with_changes
from tests.silent_host import silent_host
from tests.topics.test_other_producers import producer_records


async def test_what_usual_serializers_write_commits(funded):
    records = producer_records()

    receipts = dict(zip(records, await funded.run(records.values()), strict=True))

    camel_case = receipts.pop("protojson-camel-case")
    assert [receipt["status"] for receipt in receipts.values()] == ["committed"] * 6
    assert (camel_case["command_id"], camel_case["error"]["field"]) == ("pb-1", "commandId")
    assert "did you mean command_id?" in camel_case["error"]["message"]
    assert await funded.balances() == {1: 69, 2: 30, 99: -99}


async def test_a_correlation_header_comes_back_on_the_receipt(funded):
    headers = [
        ("kafka_correlationId", bytes(range(16))),
        ("tracestate", b"a=1"),
        ("authorization", b"secret"),
    ]

    await funded.run([(None, json.dumps(pay("asked", 1, 2, 1)).encode(), headers)])

    [answer] = [each for each in await funded.read(funded.topics.receipts) if b"asked" in each.value]
    assert list(answer.headers) == headers[:2]


async def test_the_first_bootstrap_address_to_answer_is_used(deployment, monkeypatch):
    # A client that waited for the silent address would now never get to the next.
    monkeypatch.setattr(
        FailoverClient, "hosts", property(lambda client: collect_hosts(client._bootstrap_servers, False))
    )
    monkeypatch.setitem(clients._EVERY_CLIENT, "request_timeout_ms", 3_600_000)
    with silent_host() as silent:
        servers = f"{silent},{deployment.settings.kafka_bootstrap_servers}"
        settings = with_changes(deployment.settings, kafka_bootstrap_servers=servers)
        async with (
            deployment.worker_task(kafka_bootstrap_servers=servers),
            LedgerClient(settings, timeout=90) as client,
        ):
            assert (await client.send(open_account(1))).status == "committed"


async def test_an_idle_worker_asks_only_about_its_own_topics_and_lets_none_be_created(
    deployment, monkeypatch
):
    asked, send = [], AIOKafkaConnection.send

    def watched(connection, request, *arguments, **options):
        if request.API_KEY == MetadataRequest.API_KEY:
            asked.append(request.prepare(connection._versions))
        return send(connection, request, *arguments, **options)

    monkeypatch.setattr(AIOKafkaConnection, "send", watched)
    async with deployment.worker_task():
        await wait_until(lambda: len(asked) > 30)

    assert [
        each for each in asked if each.topics is None or (each.topics and each.allow_auto_topic_creation)
    ] == []
