"""What the cluster says about topics that are asked for by name."""

import asyncio
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

from aiokafka.errors import TopicAuthorizationFailedError, UnknownTopicOrPartitionError, for_code

from kuatia_stream.kafka.errors import REQUEST_TIMEOUT_S, kafka_call
from kuatia_stream.kafka.failover import client_of
from kuatia_stream.kafka.requests import DescribeTopics
from kuatia_stream.store import WiringError

_SPREAD_S = 1.0  # for news of a new topic to reach every broker


class PartitionState(NamedTuple):
    number: int
    has_leader: bool
    replicas: tuple[int, ...]
    in_sync: int


class TopicState(NamedTuple):
    name: str
    id: str
    """Differs if the topic is deleted and made anew. Empty where the cluster has no ids."""
    partitions: tuple[PartitionState, ...]
    operations: int
    """A bit for each operation that this user may do. Negative if that is not known."""

    @property
    def replication(self) -> int:
        return min(len(partition.replicas) for partition in self.partitions)

    def obstacles(self, in_sync_min: int) -> list[str]:
        """Why a partition takes no writes now, for each one that does not."""
        return [
            f"partition {each.number} of {self.name} has "
            + (
                f"{each.in_sync} of the {in_sync_min} in-sync replicas that it needs"
                if each.has_leader
                else "no leader"
            )
            for each in self.partitions
            if not each.has_leader or each.in_sync < min(in_sync_min, len(each.replicas))
        ]


class Cluster(NamedTuple):
    brokers: tuple[int, ...]
    """Those that are up."""
    topics: Mapping[str, TopicState]
    denied: tuple[str, ...]
    """The topics that this user may not see, whether or not they exist."""


async def describe(
    owner: Any, names: Collection[str], *, with_operations: bool = False, timeout_s: float = REQUEST_TIMEOUT_S
) -> Cluster:
    """`owner` is any open client. A topic that does not exist is left out, and is not created."""
    topics, denied = {}, []
    async with kafka_call("describe the topics", timeout_s):
        answer = (await client_of(owner).ask_any(DescribeTopics(names, with_operations))).to_object()
        for topic in answer["topics"]:
            code, name = topic["error_code"], topic["topic"]
            if code == TopicAuthorizationFailedError.errno:
                denied.append(name)
            elif code == 0:
                topics[name] = _topic(topic)
            elif code != UnknownTopicOrPartitionError.errno:
                raise for_code(code)(name)
    return Cluster(tuple(sorted(broker["node_id"] for broker in answer["brokers"])), topics, tuple(denied))


async def require_topics(owner: Any, *names: str, timeout_s: float = REQUEST_TIMEOUT_S) -> Cluster:
    """Raises `WiringError` unless all exist and this user may see them."""
    cluster = await describe(owner, names, timeout_s=timeout_s)
    if len(cluster.topics) + len(cluster.denied) < len(names) and len(cluster.brokers) > 1:
        await asyncio.sleep(_SPREAD_S)
        cluster = await describe(owner, names, timeout_s=timeout_s)
    refuse_if_denied(cluster)
    if missing := [name for name in names if name not in cluster.topics]:
        listed = ", ".join(missing)
        cause = f"the topic {listed} does not exist" if len(names) == 1 else f"topics are missing: {listed}"
        raise WiringError(f"{cause}; run `kuatia-stream init`, or check the topic prefix")
    return cluster


def refuse_if_denied(cluster: Cluster) -> None:
    if cluster.denied:
        raise WiringError(
            f"Kafka's ACLs deny this user the topic {', '.join(cluster.denied)}: "
            'see "Topic ACLs" in docs/security.md'
        )


def _topic(found: dict[str, Any]) -> TopicState:
    halves = [found.get(half, 0) % 2**64 for half in ("id_high", "id_low")]
    partitions = sorted(
        PartitionState(each["partition"], each["leader"] >= 0, tuple(each["replicas"]), len(each["isr"]))
        for each in found["partitions"]
    )
    topic_id = "".join(f"{half:016x}" for half in halves) if any(halves) else ""
    return TopicState(found["topic"], topic_id, tuple(partitions), found.get("operations", -1))
