"""Clients that start and stop in bounded time, whether or not the broker is there."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import for_code
from aiokafka.protocol.commit import OffsetFetchRequest

from kuatia_stream.kafka.errors import REQUEST_TIMEOUT_S, KafkaUnavailable, kafka_call
from kuatia_stream.kafka.failover import OwnTopicsClient
from kuatia_stream.kafka.security import connection_options
from kuatia_stream.settings import Settings

# Or else a program that has not set up logging prints each of aiokafka's retries as an error.
logging.getLogger("aiokafka").addHandler(logging.NullHandler())

_STOP_TIMEOUT_S = 2.0
_STOP_CHECKS = 100
_MIB = 1024 * 1024

_EVERY_CLIENT = {
    "client_id": "kuatia-stream",
    "request_timeout_ms": int(REQUEST_TIMEOUT_S * 1000),
    "metadata_max_age_ms": 2_000,  # how soon added partitions are noticed
}
_PRODUCER = {"enable_idempotence": True, "max_batch_size": _MIB // 2, "max_request_size": 16 * _MIB}
_CONSUMER = {
    "isolation_level": "read_committed",
    "auto_offset_reset": "earliest",
    "enable_auto_commit": False,
    "fetch_max_bytes": 4 * _MIB,  # a larger record still arrives, alone
    # A partition whose last fetch was still unread sits out the whole wait of the next.
    "fetch_max_wait_ms": 100,
}


def open_producer(settings: Settings, **options: Any) -> AbstractAsyncContextManager[AIOKafkaProducer]:
    """An idempotent producer that waits for all replicas. After any delivery error, open a new one."""
    producer = AIOKafkaProducer(**_EVERY_CLIENT | _PRODUCER | connection_options(settings) | options)
    return _running(settings, producer, producer.stop)


def open_consumer(
    settings: Settings, *topics: str, **options: Any
) -> AbstractAsyncContextManager[AIOKafkaConsumer]:
    """A consumer of committed records, from the earliest, that commits no offset by itself."""
    consumer = AIOKafkaConsumer(*topics, **_EVERY_CLIENT | _CONSUMER | connection_options(settings) | options)
    return _running(settings, consumer, consumer.stop)


def open_admin(settings: Settings) -> AbstractAsyncContextManager[AIOKafkaAdminClient]:
    """An admin client. Put its calls in `kafka_call`."""
    admin = AIOKafkaAdminClient(**_EVERY_CLIENT | connection_options(settings))
    return _running(settings, admin, admin.close)


def check_still_fetching(consumer: AIOKafkaConsumer) -> None:
    """If aiokafka's fetching task dies, its consumer goes on as if the topic were empty."""
    fetching = consumer._fetcher.error_future
    if fetching.done():
        raise KafkaUnavailable("the consumer has stopped fetching") from fetching.exception()


def heed_offset_refusals(consumer: AIOKafkaConsumer) -> None:
    """aiokafka takes a coordinator's refusal for "nothing is committed", and would read the topic anew."""
    coordinator = consumer._coordinator
    send = coordinator._send_req

    async def send_and_check(request: Any) -> Any:
        response = await send(request)
        if isinstance(request, OffsetFetchRequest) and response.error_code:
            coordinator.coordinator_dead()
            raise for_code(response.error_code)()
        return response

    coordinator._send_req = send_and_check


@asynccontextmanager
async def _running(
    settings: Settings, client: Any, stop: Callable[[], Awaitable[None]]
) -> AsyncIterator[Any]:
    OwnTopicsClient.take_over(client)
    try:
        async with kafka_call(f"reach Kafka at {settings.kafka_bootstrap_servers}"):
            await client.start()
        yield client
    finally:
        await _stop(client, stop)


async def _stop(client: Any, stop: Callable[[], Awaitable[None]]) -> None:
    stopping = asyncio.ensure_future(stop())
    try:
        for _ in range(_STOP_CHECKS):
            if (await asyncio.wait([stopping], timeout=_STOP_TIMEOUT_S / _STOP_CHECKS))[0]:
                break
            # A fetcher that was told to stop while it changed its assignment has swallowed that.
            if (fetcher := getattr(client, "_fetcher", None)) and fetcher._closed:
                fetcher._fetch_task.cancel()
    finally:
        if not stopping.done() or stopping.cancelled() or stopping.exception():
            stopping.cancel()
            await _abandon(client)


async def _abandon(client: Any) -> None:
    """End the tasks and sockets of a client that would otherwise retry a dead broker for ever.

    aiokafka has no call for this and keeps no list of its tasks, but each runs a method of one of its parts.
    """
    parts = [
        part
        for part in vars(client).values()
        if isinstance(part, AIOKafkaClient) or type(part).__module__.startswith("aiokafka.")
    ]
    while tasks := [task for task in asyncio.all_tasks() if any(_runs_on(task, part) for part in parts)]:
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks, timeout=0.05)
    for part in parts:
        if isinstance(part, AIOKafkaClient):
            closing = asyncio.ensure_future(part.close())
            await asyncio.wait([closing], timeout=_STOP_TIMEOUT_S)
            closing.cancel()


def _runs_on(task: asyncio.Task[Any], part: object) -> bool:
    return any(frame.f_locals.get("self") is part for frame in task.get_stack(limit=1))
