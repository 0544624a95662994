"""The bulk sender."""

import asyncio
import gc
import random

import pytest
from confluent_kafka import Producer

from kuatia_stream.kafka import BulkSender, KafkaUnavailable, open_producer, partition_for
from tests.deployment import wait_until


async def test_keys_go_where_javas_partitioner_puts_them(kuatia_settings, deployment):
    keys = [b"%d" % n for n in range(-20, 200)] + [
        random.Random(size).randbytes(size) for size in (63, 65, 4096)
    ]
    await deployment.initialise(partitions=7)
    options = {"bootstrap.servers": kuatia_settings.kafka_bootstrap_servers, "partitioner": "murmur2_random"}
    librdkafka = Producer(options)
    for key in keys:
        librdkafka.produce(deployment.topics.commands, b"", key)
    assert await asyncio.to_thread(librdkafka.flush, 60) == 0

    records = await deployment.read(deployment.topics.commands)

    assert {record.key: record.partition for record in records} == {
        key: partition_for(key, 7) for key in keys
    }


async def test_order_within_a_partition_holds_across_batches_calls_and_sizes(deployment):
    sizes = [10] * 500 + [300_000] * 8 + [8 * 1024 * 1024 - 100] + [10] * 500
    records = [(b"%d" % (n % 5), b"%06d" % n + bytes(size), ()) for n, size in enumerate(sizes)]
    topic = deployment.topics.dead_letters

    async with open_producer(deployment.settings) as producer:
        sender = BulkSender(producer)
        await asyncio.gather(*(sender.send(topic, part) for part in (records[:504], [], records[504:])))

    stored = await deployment.read(topic)
    for partition in (0, 1):
        expected = [value[:6] for key, value, _ in records if partition_for(key, 2) == partition]
        assert [record.value[:6] for record in stored if record.partition == partition] == expected


async def test_a_transaction_that_is_fenced_midway_says_so_and_shows_nothing(deployment, monkeypatch, caplog):
    settings, topics = deployment.settings, deployment.topics
    writes = [(topic, [(None, b"never seen", ())], 0) for topic in (topics.events, topics.dead_letters)]
    async with open_producer(settings, transactional_id=topics.prefix) as fenced:
        partitions_for = fenced.partitions_for

        async def late_for_the_second_write(topic):
            if topic == topics.dead_letters:
                await wait_until(fenced._txn_manager.is_fatal_error, "the broker to refuse the first")
            return await partitions_for(topic)

        monkeypatch.setattr(fenced, "partitions_for", late_for_the_second_write)
        async with open_producer(settings, transactional_id=topics.prefix):
            for _ in ("midway", "at the start of the next"):
                with pytest.raises(KafkaUnavailable, match="ProducerFenced"):
                    await BulkSender(fenced).send_in_transaction(writes)

    assert await deployment.read(topics.events) == await deployment.read(topics.dead_letters) == []
    fenced = partitions_for = None
    monkeypatch.undo()
    gc.collect()
    assert "never retrieved" not in caplog.text
