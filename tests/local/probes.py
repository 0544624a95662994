"""Looking at a stack from outside."""

import asyncio
import subprocess
import time
from contextlib import asynccontextmanager

import psutil
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from kuatia_stream.local import postgres_binary


def psql(url, statement):
    return subprocess.check_output([postgres_binary("psql"), url, "-XAtc", statement], text=True).strip()


@asynccontextmanager
async def admin_client(bootstrap_servers, **options):
    admin = AIOKafkaAdminClient(bootstrap_servers=bootstrap_servers, **options)
    try:
        await admin.start()
        yield admin
    finally:
        await admin.close()


async def create_topic(bootstrap_servers, name, partitions=1):
    async with admin_client(bootstrap_servers) as admin, asyncio.timeout(60):
        response = await admin.create_topics([NewTopic(name, partitions, replication_factor=1)])
        assert [code for _, code, *_ in response.topic_errors] == [0]
        while name not in await admin.list_topics():
            pass


async def topic_names(bootstrap_servers, **options):
    async with admin_client(bootstrap_servers, **options) as admin:
        return await admin.list_topics()


async def read_until(bootstrap_servers, topic, last_value, **options):
    """The values of partition 0, from its start up to `last_value`."""
    values = []
    consumer = AIOKafkaConsumer(
        bootstrap_servers=bootstrap_servers, auto_offset_reset="earliest", fetch_max_wait_ms=50, **options
    )
    async with asyncio.timeout(60), consumer:
        consumer.assign([TopicPartition(topic, 0)])
        while last_value not in values:
            values.append((await consumer.getone()).value)
    return values


def wait_for(condition, timeout_s=120):
    deadline = time.monotonic() + timeout_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.05)
    return result


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
