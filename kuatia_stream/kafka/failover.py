"""aiokafka's connections, changed so that a broker which accepts and never answers holds nothing up.

aiokafka asks one broker at a time, picks it at random, and opens all connections under one lock.
"""

import asyncio
import logging
import random
from collections import defaultdict
from collections.abc import Collection
from functools import cached_property, partial
from typing import Any

from aiokafka import AIOKafkaClient
from aiokafka.client import ConnectionGroup
from aiokafka.cluster import ClusterMetadata
from aiokafka.conn import AIOKafkaConnection, CloseReason, create_conn
from aiokafka.errors import AuthenticationFailedError, KafkaConnectionError, KafkaError
from aiokafka.protocol.metadata import MetadataRequest

from kuatia_stream.racing import first_to_answer

_HEAD_START_S = 0.5
_CONNECT_TIMEOUT_S = 5.0
_CONNECTION_OPTIONS = (
    "client_id",
    "request_timeout_ms",
    "ssl_context",
    "security_protocol",
    "sasl_mechanism",
    "sasl_plain_username",
    "sasl_plain_password",
    "sasl_kerberos_service_name",
    "sasl_kerberos_domain_name",
    "sasl_oauth_token_provider",
)

_log = logging.getLogger("aiokafka.client")


class FailoverClient(AIOKafkaClient):  # type: ignore[misc]
    """Uses whichever broker answers first, and hangs up on one that the cluster has dropped."""

    _answering: int | None = None
    _sync_task: asyncio.Task[None] | None

    @classmethod
    def take_over(cls, owner: Any) -> None:
        """For a producer, consumer or admin client that has not started. They have no argument for it."""
        client_of(owner).__class__ = cls

    async def bootstrap(self) -> None:
        attempts = [partial(self._ask_address, host, port) for host, port, _ in self.hosts]
        try:
            self.cluster.update_metadata(await first_to_answer(attempts, _HEAD_START_S))
        except ExceptionGroup as group:
            # A broker that is down says less than one that refuses a password or a certificate.
            cause = min(group.exceptions, key=lambda failure: isinstance(failure, ConnectionRefusedError))
            raise KafkaConnectionError(f"Unable to bootstrap from {self.hosts}") from cause
        if len(self.cluster.brokers()) > 1:
            await self._metadata_update(self.cluster, self._topics)
        if self._sync_task is None:
            self._sync_task = asyncio.create_task(self._md_synchronizer())

    async def ask_any(self, request: Any, *, at_random: bool = False) -> Any:
        """For a request that every broker can answer, and that may be sent twice.

        The one that answered last is asked first, unless `at_random`: it may answer and yet be out of date.
        """

        async def ask(node: int) -> tuple[int, Any]:
            return node, await self.send(node, request)

        nodes = [each.nodeId for each in self.cluster.brokers()]
        random.shuffle(nodes)
        if not at_random:
            nodes.sort(key=lambda node: node != self._answering)
        try:
            self._answering, response = await first_to_answer([partial(ask, n) for n in nodes], _HEAD_START_S)
        except ExceptionGroup as group:
            raise group.exceptions[0] from None
        return response

    def get_random_node(self) -> Any:
        is_known = self._answering is not None and self.cluster.broker_metadata(self._answering)
        return self._answering if is_known else super().get_random_node()

    def _metadata_request(self, topics: Collection[str] | None) -> MetadataRequest:
        return MetadataRequest([*topics] if topics else None)

    async def _metadata_update(self, cluster: ClusterMetadata, topics: Collection[str] | None) -> bool:
        try:
            metadata = await self.ask_any(self._metadata_request(topics), at_random=True)
        except KafkaError as error:
            _log.error("Unable to update metadata: %s", error)
            cluster.failed_update(None)
            return False
        if not metadata.brokers:
            return False
        cluster.update_metadata(metadata)
        alive = {node for node, *_ in metadata.brokers}
        for (node, _), connection in [*self._conns.items()]:
            if node not in alive and connection.connected():
                connection.close(reason=CloseReason.SHUTDOWN)  # what waits on it goes to the new leaders
        return True

    async def _ask_address(self, host: str, port: int) -> Any:
        connection = await self._connect(host, port)
        try:
            if not (metadata := await connection.send(MetadataRequest([]))).brokers:
                raise KafkaConnectionError(f"{host}:{port} knows no broker yet")
        except KafkaConnectionError as error:
            if self._sasl_oauth_token_provider:  # aiokafka does not read the answer to a token
                raise AuthenticationFailedError("the broker refused the OAUTHBEARER token") from error
            raise
        finally:
            connection.close()
        return metadata

    async def _get_conn(self, node_id: int, *, group: Any = ConnectionGroup.DEFAULT, **_: Any) -> Any:
        key = node_id, group
        async with self._connecting[key]:
            if (connection := self._conns.get(key)) and connection.connected():
                return connection
            try:
                if (broker := self.cluster.broker_metadata(node_id)) is None:
                    raise KafkaConnectionError("it is not in the cluster")
                async with asyncio.timeout(_CONNECT_TIMEOUT_S):
                    connection = await self._connect(
                        broker.host, broker.port, on_close=self._on_connection_closed
                    )
            except (OSError, KafkaError) as error:
                _log.error("Unable to connect to node %s: %s", node_id, error)
                self.force_metadata_update()
                return None
            self._conns[key] = connection
            return connection

    @cached_property
    def _connecting(self) -> defaultdict[tuple[int, Any], asyncio.Lock]:
        return defaultdict(asyncio.Lock)

    async def _connect(self, host: str, port: int, **more: Any) -> AIOKafkaConnection:
        options = {name: getattr(self, f"_{name}") for name in _CONNECTION_OPTIONS}
        return await create_conn(host, port, max_idle_ms=self._connections_max_idle_ms, **options, **more)


class OwnTopicsClient(FailoverClient):
    """Asks only about the topics that it uses, and never makes a broker create one."""

    def _metadata_request(self, topics: Collection[str] | None) -> MetadataRequest:
        return MetadataRequest(None if topics is None else [*topics], allow_auto_topic_creation=False)


def client_of(owner: Any) -> FailoverClient:
    """The connections of a producer, a consumer or an admin client."""
    client: FailoverClient = getattr(owner, "_client", None) or owner.client
    return client
