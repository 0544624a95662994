"""A Faust app with the ledger's receipts and events as typed topics. Needs the `faust` extra."""

import asyncio
import logging
from collections.abc import Callable
from typing import Any

import faust
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from faust.auth import OAuthCredentials
from faust.exceptions import ValueDecodeError
from faust.transport.drivers import aiokafka as driver
from faust.types import AppT, Message, TopicT
from faust.types.auth import CredentialsT
from faust.types.transports import TransportT

from kuatia_stream.kafka import connection_options
from kuatia_stream.kafka.failover import FailoverClient
from kuatia_stream.settings import Settings
from kuatia_topics import decode_event, decode_receipt

__all__ = ["LedgerApp"]

_STOP_TIMEOUT_S = 2.0

logger = logging.getLogger(__name__)


class LedgerApp(faust.App):
    """A `faust.App` that reaches Kafka as `settings` say and reads committed records only.

    `id` names its consumer group. Keyword arguments are Faust's settings, and override those chosen here.
    """

    logger = logging.getLogger("faust.app")  # or Faust would log under this module's name

    def __init__(self, id: str, settings: Settings | None = None, **options: Any) -> None:
        settings = settings or Settings()
        self._ledger_topics = settings.topics
        super().__init__(id, **_faust_options(settings) | options)

    def events_topic(self) -> TopicT:
        """The events, each an `EventMessage` under a key of bytes."""
        return _TypedTopic(self, topics=[self._ledger_topics.events], schema=_Decoded(decode_event))

    def receipts_topic(self) -> TopicT:
        """The receipts, each a `ReceiptMessage` under a key of bytes."""
        return _TypedTopic(self, topics=[self._ledger_topics.receipts], schema=_Decoded(decode_receipt))

    def _new_transport(self) -> TransportT:
        return _Transport(self.conf.broker_consumer, self)

    def _new_producer_transport(self) -> TransportT:
        return _Transport(self.conf.broker_producer, self)

    def _create_directories(self) -> None:
        if self.conf.store.scheme != "memory":
            super()._create_directories()


def _faust_options(settings: Settings) -> dict[str, Any]:
    session_timeout_s = settings.kafka_session_timeout_ms / 1000
    return {
        "broker": [f"kafka://{address}" for address in settings.kafka_bootstrap_servers.split(",")],
        "broker_credentials": _credentials(settings),
        "broker_session_timeout": session_timeout_s,
        "broker_heartbeat_interval": min(session_timeout_s / 4, 3),
        "broker_request_timeout": max(session_timeout_s, 90),
        "consumer_metadata_max_age_ms": 5_000,  # how soon added partitions are noticed
        "topic_disable_leader": True,  # or Faust would create a topic for each app
        "web_enabled": False,
        "web_bind": "127.0.0.1",
    }


def _credentials(settings: Settings) -> CredentialsT | None:
    options = connection_options(settings)
    tls = options.get("ssl_context")
    if "sasl_mechanism" not in options:
        return None if tls is None else faust.SSLCredentials(tls)
    if tokens := options.get("sasl_oauth_token_provider"):
        return OAuthCredentials(oauth_cb=tokens, ssl_context=tls)
    return faust.SASLCredentials(
        username=options["sasl_plain_username"],
        password=options["sasl_plain_password"],
        mechanism=options["sasl_mechanism"],
        ssl_context=tls,
    )


class _Decoded(faust.Schema[Any, Any]):
    def __init__(self, decode: Callable[[bytes], object]) -> None:
        super().__init__(key_serializer="raw", value_serializer="raw")
        self._decode = decode

    def loads_value(self, app: AppT, message: Message, **options: Any) -> Any:
        try:
            return self._decode(message.value or b"")
        except ValueError as error:
            raise ValueDecodeError(str(error)) from error


class _TypedTopic(faust.Topic):
    async def on_value_decode_error(self, exc: Exception, message: Message) -> None:
        # Faust would crash the agent.
        logger.warning(
            "skipping %s, partition %d, offset %d: unreadable",
            message.topic,
            message.partition,
            message.offset,
        )


class _ConsumerThread(driver.AIOKafkaConsumerThread):
    logger = logging.getLogger("faust.consumer")

    def _create_consumer(self, loop: Any) -> AIOKafkaConsumer:
        # Faust has no setting for this short of `exactly_once`. aiokafka reads the attribute on start.
        consumer = super()._create_consumer(loop)
        consumer._isolation_level = "read_committed"
        FailoverClient.take_over(consumer)
        return consumer

    async def on_thread_stop(self) -> None:
        # Leaving the group would wait out the request timeout on a broker that hangs, and hold up the exit.
        stopping = asyncio.ensure_future(super().on_thread_stop())
        await asyncio.wait([stopping], timeout=_STOP_TIMEOUT_S)
        if stopping.done():
            stopping.result()
        elif self._consumer is not None:
            await asyncio.wait(
                [asyncio.ensure_future(self._consumer._client.close())], timeout=_STOP_TIMEOUT_S
            )


class _Consumer(driver.Consumer):
    logger = logging.getLogger("faust.consumer")

    def _new_consumer_thread(self) -> driver.AIOKafkaConsumerThread:
        return _ConsumerThread(self, loop=self.loop, beacon=self.beacon)


class _Producer(driver.Producer):
    logger = logging.getLogger("faust.producer")

    def _new_producer(self, transactional_id: str | None = None) -> AIOKafkaProducer:
        producer = super()._new_producer(transactional_id)
        FailoverClient.take_over(producer)
        return producer


class _Transport(driver.Transport):
    Consumer = _Consumer
    Producer = _Producer
