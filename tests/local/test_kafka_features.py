"""What the ledger needs of Kafka works through aiokafka on the pinned version."""

import asyncio
import subprocess

import pytest
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.errors import ProducerFenced

from kuatia_stream.local import kafka_tool_command
from kuatia_stream.testing.scratch import scratch_topic_prefix
from tests.local.probes import create_topic, read_until


@pytest.fixture
def kafka(kuatia_servers):
    return kuatia_servers.bootstrap_servers


@pytest.fixture
async def topic(kafka):
    with scratch_topic_prefix(kafka) as name:
        await create_topic(kafka, name, partitions=2)
        yield name


@pytest.mark.parametrize("codec", [None, "gzip", "lz4", "snappy", "zstd"])
async def test_an_idempotent_producer_delivers_in_order_with_every_codec(kafka, topic, codec):
    values = [b"%d" % number * 50 for number in range(200)]
    async with AIOKafkaProducer(
        bootstrap_servers=kafka, enable_idempotence=True, compression_type=codec
    ) as producer:
        await asyncio.gather(*[await producer.send(topic, value, partition=0) for value in values])

    assert await read_until(kafka, topic, values[-1]) == values


async def test_a_group_shares_partitions_and_resumes_from_committed_offsets(kafka, topic):
    def member():
        return AIOKafkaConsumer(
            topic,
            bootstrap_servers=kafka,
            group_id=topic,
            enable_auto_commit=False,
            heartbeat_interval_ms=100,
        )

    async with AIOKafkaProducer(bootstrap_servers=kafka) as producer:
        for value in (b"done", b"next"):
            await producer.send_and_wait(topic, value, partition=0)

    async with asyncio.timeout(60), member() as first:
        await first.commit({TopicPartition(topic, 0): 1})
        async with member() as second:
            while len(first.assignment()) != 1 or len(second.assignment()) != 1:
                await first.getmany(TopicPartition(topic, 1), timeout_ms=50)
            assert first.assignment() != second.assignment()

    async with asyncio.timeout(60), member() as successor:
        assert (await successor.getone()).value == b"next"


async def test_only_read_committed_hides_an_aborted_transaction(kafka, topic):
    async with AIOKafkaProducer(bootstrap_servers=kafka, transactional_id=topic) as producer:
        await producer.begin_transaction()
        await producer.send_and_wait(topic, b"aborted", partition=0)
        await producer.abort_transaction()
        async with producer.transaction():
            await producer.send_and_wait(topic, b"committed", partition=0)

    assert await read_until(kafka, topic, b"committed", isolation_level="read_committed") == [b"committed"]
    assert await read_until(kafka, topic, b"committed") == [b"aborted", b"committed"]


async def test_a_new_producer_fences_the_old_one_and_aborts_its_transaction(kafka, topic):
    async with AIOKafkaProducer(bootstrap_servers=kafka, transactional_id=topic) as old:
        await old.begin_transaction()
        await old.send_and_wait(topic, b"old", partition=0)
        async with AIOKafkaProducer(bootstrap_servers=kafka, transactional_id=topic) as new:
            with pytest.raises(ProducerFenced):
                await old.commit_transaction()
            async with new.transaction():
                await new.send_and_wait(topic, b"new", partition=0)

    assert await read_until(kafka, topic, b"new", isolation_level="read_committed") == [b"new"]


@pytest.mark.long
def test_the_console_tools_run(kafka, topic):
    where = ["--bootstrap-server", kafka, "--topic", topic]
    producer = kafka_tool_command("org.apache.kafka.tools.ConsoleProducer")
    consumer = kafka_tool_command("org.apache.kafka.tools.consumer.ConsoleConsumer")

    subprocess.run([*producer, *where], input=b"hello\n", check=True)

    assert subprocess.check_output([*consumer, *where, "--from-beginning", "--max-messages=1"]) == b"hello\n"
