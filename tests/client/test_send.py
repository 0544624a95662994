import asyncio
import json
import pickle
import socket
from decimal import Decimal

import pytest
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.partitioner import DefaultPartitioner
from aiokafka.protocol.produce import ProduceRequest
from pydantic import ValidationError

from kuatia_core import Account, CommandIdReused, Commit, Freeze, InvalidCommand, Outcome, TransferBuilder
from kuatia_stream.client import LedgerClient, OutcomeUnknown
from kuatia_stream.kafka import KafkaUnavailable, open_admin, open_producer
from kuatia_stream.store import WiringError
from kuatia_topics import FreezeMessage, decode_command, encode_receipt
from tests.client.bare_topics import PARTITIONS, add_partitions, answering, payment, receipt_for
from tests.worker.raw_batches import raw_batch

TRACEPARENT = f"00-{'a' * 32}-{'b' * 16}-01"


async def test_every_spelling_of_a_command_goes_to_the_partition_of_its_account(settings, client):
    commands = {
        b"11": Freeze("core", 11),
        b"12": FreezeMessage(command_id="model", account=12),
        b"13": payment("dict", payer=13),
        b"-14": json.dumps(payment("bytes", payer=-14)).encode(),
        b"15": Commit("deposit", TransferBuilder().deposit(15, 840, 5, 99).build()),
    }
    async with answering(settings) as seen:
        for key, command in commands.items():
            receipt = await client.send(command, traceparent=TRACEPARENT)
            record = seen[receipt.partition, receipt.offset]
            everywhere = list(range(PARTITIONS))
            assert (record.key, record.partition) == (key, DefaultPartitioner()(key, everywhere, everywhere))
            assert record.headers == (("traceparent", TRACEPARENT.encode()),)


async def test_the_shorthands_send_what_they_say(settings, client):
    async with answering(settings) as seen:
        receipts = [
            await client.create_account(Account(1), command_id="a"),
            await client.deposit(1, 840, 9, 99, command_id="b"),
            await client.pay(1, 2, 840, 3, command_id="c"),
            await client.withdraw(2, 840, 1, 99, command_id="d"),
            await client.reverse("ab" * 32, command_id="e", mode="value"),
            await client.reverse(b"\xab" * 32, command_id="f"),
        ]
    opened, *transfers, by_value, exact = (
        decode_command(seen[receipt.partition, receipt.offset].value) for receipt in receipts
    )
    assert opened.account == Account(1)
    assert [command.transfer.movements for command in transfers] == [
        ((99, 99, 840, -9), (99, 1, 840, 9)),
        ((1, 2, 840, 3),),
        ((2, 99, 840, 1),),
    ]
    assert [(each.transfer_id, each.mode) for each in (by_value, exact)] == [
        (b"\xab" * 32, "value"),
        (b"\xab" * 32, "exact"),
    ]


async def test_records_that_share_an_id_each_get_their_own_receipt(settings, client, desk):
    sends = [asyncio.create_task(client.send(payment("same", amount=amount))) for amount in (5, 5, 6)]
    first, again, other_content = await desk.take(3)
    async with open_producer(settings) as stranger:
        await stranger.send_and_wait(settings.topics.commands, first.value, partition=first.partition)
    (strangers,) = await desk.take(1)

    await desk.write(
        receipt_for(strangers, duplicate=True),
        receipt_for(other_content, error=CommandIdReused()),
        receipt_for(again, duplicate=True),
        receipt_for(again, duplicate=True),
        receipt_for(first),
    )

    assert [(each.offset, each.status, each.duplicate) for each in await asyncio.gather(*sends)] == [
        (0, "committed", False),
        (1, "committed", True),
        (2, "rejected", False),
    ]


async def test_foreign_records_among_the_receipts_are_passed_over(client, desk):
    sending = asyncio.create_task(client.send(payment("mine")))
    (record,) = await desk.take(1)
    await desk.write(
        *(None, b"", b"\xff\x00", b"[]", b"7", b'"mine"', b"null", b"{}", b"[" * 100_000),
        b'{"command_id": ["mine"]}',
        b'{"command_id": "mine"}',
        encode_receipt(Outcome("theirs"), record.partition, record.offset),
        encode_receipt(Outcome("mine"), record.partition + 1, record.offset),
        receipt_for(record, transfer_id=b"\x01" * 32),
    )
    assert (await sending).transfer_id == "01" * 32


async def test_a_receipt_is_found_in_a_batch_that_aiokafka_cannot_read(settings, client, desk):
    sending = asyncio.create_task(client.send(payment("mine")))
    (record,) = await desk.take(1)
    batch = raw_batch([(b"", b"?", [(b"\xff is no UTF-8", b"")]), (b"", receipt_for(record), [])])
    async with open_producer(settings, enable_idempotence=False) as producer:
        topics = [(settings.topics.receipts, [(0, batch)])]
        request = ProduceRequest(transactional_id=None, required_acks=-1, timeout=30_000, topics=topics)
        await producer.client.send(producer.client.get_random_node(), request)
    assert (await sending).command_id == "mine"


async def test_a_timeout_says_that_the_outcome_is_unknown_and_a_late_receipt_misleads_nobody(client, desk):
    unanswered = asyncio.create_task(client.send(payment("slow")))
    (first,) = await desk.take(1)
    unanswered.cancel()
    with pytest.raises(
        OutcomeUnknown, match=r"'other' is unknown.* 0\.2 s.*same command_id is safe"
    ) as raised:
        await client.send(payment("other", payer=2), timeout=0.2)
    assert pickle.loads(pickle.dumps(raised.value)).command_id == "other"

    retry = asyncio.create_task(client.send(payment("slow")))
    while b"slow" not in (second := (await desk.take(1))[0]).value:
        pass
    await desk.write(receipt_for(first), receipt_for(second, duplicate=True))
    assert (await retry).duplicate


async def test_closing_the_client_ends_the_waits_and_every_task(settings, desk):
    before = asyncio.all_tasks()
    async with LedgerClient(settings) as client:
        sending = asyncio.create_task(client.send(payment("left")))
        await desk.take(1)
    with pytest.raises(OutcomeUnknown, match="the client is closed"):
        await sending
    with pytest.raises(RuntimeError, match="async with"):
        await client.send(payment("late"))
    ours = [task for task in asyncio.all_tasks() - before if "kuatia_stream" in repr(task)]
    assert ours == []


async def test_added_partitions_are_used_and_read(settings, client, desk):
    async with answering(settings):
        await client.send(payment("before"))
    await desk.take(1)
    waiting = asyncio.create_task(client.send(payment("waiting")))
    (record,) = await desk.take(1)

    await add_partitions(settings, settings.topics.receipts, 5)
    async with open_producer(settings) as producer:
        await producer.send_and_wait(settings.topics.receipts, receipt_for(record), partition=4)
    assert (await waiting).offset == record.offset

    await add_partitions(settings, settings.topics.commands, 5)
    async with answering(settings), asyncio.timeout(60):
        payer = 0
        while (await client.send(payment(f"after-{payer}", payer))).partition < PARTITIONS:
            payer += 1


async def test_a_command_of_the_largest_size_is_sent_unless_the_topic_refuses_it(settings, client):
    largest = json.dumps(payment("large")).encode().ljust(1024 * 1024)
    async with answering(settings):
        assert (await client.send(largest)).status == "committed"

        async with open_admin(settings) as admin:
            limit = {"max.message.bytes": "10000"}
            await admin.alter_configs(
                [ConfigResource(ConfigResourceType.TOPIC, settings.topics.commands, limit)]
            )
        with pytest.raises(KafkaUnavailable, match=r"refused.*MessageSizeTooLarge"):  # noqa: PT012
            while True:  # the broker applies the limit a moment later
                await client.send(largest)
        assert (await client.send(payment("small"))).status == "committed"


@pytest.mark.parametrize(
    ("command", "error", "cause"),
    [
        (payment("a", amount=1.5), InvalidCommand, "amount"),
        (payment("a", amount=Decimal(1)), InvalidCommand, "Decimal"),
        (payment("\ud800"), InvalidCommand, "surrogate"),
        (payment("a") | {"memo": 1}, InvalidCommand, "memo"),
        (Freeze("", 1), InvalidCommand, "command_id"),
        (b"{", InvalidCommand, "JSON"),
        ("{}", TypeError, "not str"),
    ],
)
async def test_a_malformed_command_is_refused_before_anything_is_sent(command, error, cause):
    with pytest.raises(error, match=cause):
        await LedgerClient().send(command)


async def test_wrong_arguments_are_named():
    with pytest.raises(ValidationError, match="topic_prefx"):
        LedgerClient(topic_prefx="a")
    with pytest.raises(ValueError, match="timeout"):
        LedgerClient(timeout=0)
    with pytest.raises(ValueError, match="traceparent"):
        await LedgerClient().send(payment("a"), traceparent="abc")
    with pytest.raises(ValueError, match="since"):
        await anext(LedgerClient().events(-1))


async def test_a_ledger_that_was_never_initialised_is_named(unused_settings):
    async with LedgerClient(unused_settings) as client:
        with pytest.raises(WiringError, match=r"commands does not exist.*kuatia-stream init"):
            await client.send(payment("a"))
        with pytest.raises(WiringError, match="events does not exist"):
            await anext(client.events())


async def test_a_broker_out_of_reach_is_reported_on_entry(unused_settings):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(KafkaUnavailable, match=address):
            async with LedgerClient(unused_settings, kafka_bootstrap_servers=address):
                pass
