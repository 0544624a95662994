"""The checks of Kafka."""

import time
from collections.abc import AsyncIterator, Iterator
from typing import Any

from aiokafka import TopicPartition
from aiokafka.errors import IncompatibleBrokerVersion
from aiokafka.protocol.admin import DescribeAclsRequest

from kuatia_stream.doctor.database import CLOCK_TOLERANCE_S
from kuatia_stream.doctor.findings import Finding, Level
from kuatia_stream.kafka import KafkaUnavailable, kafka_call, open_consumer
from kuatia_stream.kafka.errors import is_denial
from kuatia_stream.kafka.failover import client_of
from kuatia_stream.kafka.metadata import Cluster, describe
from kuatia_stream.kafka.requests import TOPIC_RESOURCE
from kuatia_stream.settings import Settings
from kuatia_stream.topic_setup.rules import REPLICATION_MAX, Flaw, flaws_of, too_few_replicas
from kuatia_stream.topic_setup.survey import all_names, role_of, survey

_INIT = "run `kuatia-stream init`"
_ACL_TABLE = 'see "Topic ACLs" in docs/security.md'
_KAFKAS_OWN = ("__consumer_offsets", "__transaction_state")
# Codes of Kafka's protocol.
_ANY, _MATCHING, _ALLOW = 1, 2, 3
_SECURITY_DISABLED = 54
_OPERATIONS = {"All": 2, "Read": 3, "Write": 4}
_WORKERS_RIGHTS = {
    "commands": ("Read",),
    "receipts": ("Read", "Write"),
    "dead-letters": ("Write",),
    "events": ("Write",),
    "relay-position": ("Read", "Write"),
}


async def examine_cluster(settings: Settings) -> AsyncIterator[Finding]:
    names = all_names(settings.topics)
    async with open_consumer(settings, isolation_level="read_uncommitted") as consumer:
        cluster = await describe(consumer, names, with_operations=True)
        for finding in (*_presence(names, cluster), *_own_rights(cluster)):
            yield finding
        for check in (_settings, _kafkas_own_topics, _others_rights, _clocks):
            async for finding in check(settings, consumer, cluster):
                yield finding


def _presence(names: list[str], cluster: Cluster) -> Iterator[Finding]:
    if missing := [name for name in names if name not in cluster.topics and name not in cluster.denied]:
        risk = "workers refuse to start, and a producer may make the broker create them with unsafe settings"
        yield Finding("topics", Level.DANGER, f"topics are missing: {', '.join(missing)}", risk, _INIT)
    if len(cluster.brokers) < REPLICATION_MAX and all(
        each.replication < REPLICATION_MAX for each in cluster.topics.values()
    ):
        found = f"Kafka has only {len(cluster.brokers)} of the {REPLICATION_MAX} brokers that are advised"
        risk = "losing a broker can stop the ledger, and lose the commands that have no receipt yet"
        yield Finding("replicas", Level.WARNING, found, risk, f"add brokers, then {_INIT}")


def _own_rights(cluster: Cluster) -> Iterator[Finding]:
    lacking = [f"Describe on {name}" for name in cluster.denied if role_of(name) in _WORKERS_RIGHTS]
    for name, topic in cluster.topics.items():
        for right in _WORKERS_RIGHTS.get(role_of(name), ()):
            if topic.operations >= 0 and not topic.operations >> _OPERATIONS[right] & 1:
                lacking.append(f"{right} on {name}")
    if lacking:
        only_blind = len(lacking) == 1 and lacking[0].startswith("Read") and role_of(lacking[0]) == "receipts"
        risk = "a worker under this user " + ("cannot notice lost commits" if only_blind else "cannot work")
        yield Finding("acls", Level.DANGER, f"this user lacks {', '.join(lacking)}", risk, _ACL_TABLE)


async def _settings(settings: Settings, consumer: Any, cluster: Cluster) -> AsyncIterator[Finding]:
    try:
        surveyed = await survey(consumer, cluster.topics)
    except KafkaUnavailable as failure:
        if not is_denial(failure):
            raise
        yield Finding(
            "acls", Level.WARNING, str(failure), "the topics' settings were not checked", _ACL_TABLE
        )
        return
    for name, topic in surveyed.items():
        replicas = too_few_replicas(topic, min(REPLICATION_MAX, len(cluster.brokers)), cluster.brokers)
        for flaw in filter(None, [*flaws_of(topic, settings.topics), replicas]):
            yield _of_flaw(flaw, settings)
        if obstacles := topic.state.obstacles(topic.shape.in_sync_min):
            yield Finding(
                "replicas",
                Level.DANGER,
                obstacles[0],
                "it takes no writes",
                "start the brokers that are down",
            )
        elif behind := sum(each.in_sync < len(each.replicas) for each in topic.state.partitions):
            found = f"{name} has a replica out of sync in {behind} of its partitions"
            yield Finding(
                "replicas",
                Level.WARNING,
                found,
                "losing another broker can stop it",
                "start the brokers that are down",
            )


def _of_flaw(flaw: Flaw, settings: Settings) -> Finding:
    check = (
        "retention"
        if flaw.setting.startswith("retention")
        else "replicas"
        if "replica" in flaw.setting
        else "topics"
    )
    command = flaw.command(settings.kafka_bootstrap_servers)
    mend = f"{_INIT}, or: {command}" if flaw.init_will == "mend" else command
    return Finding(check, Level.DANGER if flaw.is_danger else Level.WARNING, str(flaw), flaw.risk, mend)


async def _kafkas_own_topics(settings: Settings, consumer: Any, cluster: Cluster) -> AsyncIterator[Finding]:
    for name, topic in (await describe(consumer, _KAFKAS_OWN)).topics.items():
        if topic.replication < min(REPLICATION_MAX, len(cluster.brokers)):
            yield Finding(
                "replicas",
                Level.WARNING,
                f"Kafka's own topic {name} has replication.factor={topic.replication}",
                "one broker that is down can stop the workers or the relay",
                "add replicas with kafka-reassign-partitions.sh",
            )


async def _others_rights(settings: Settings, consumer: Any, cluster: Cluster) -> AsyncIterator[Finding]:
    commands, risk = settings.topics.commands, "whoever can write a command can move any account's money"
    async with kafka_call("read the ACLs"):
        try:
            request = DescribeAclsRequest(TOPIC_RESOURCE, commands, _MATCHING, None, None, _ANY, _ALLOW)
            answer = await client_of(consumer).ask_any(request)
        except IncompatibleBrokerVersion:  # a service with access control of its own
            return
    if answer.error_code == _SECURITY_DISABLED:
        mend = f"turn on Kafka's authorizer, or keep others off its network; {_ACL_TABLE}"
        yield Finding("acls", Level.WARNING, "Kafka has no authorizer", risk, mend)
    elif answer.error_code:
        mend = "run `doctor` as a user with Describe on the cluster"
        yield Finding(
            "acls", Level.WARNING, f"this user may not list who can write to {commands}", risk, mend
        )
    writing = (_OPERATIONS["Write"], _OPERATIONS["All"])
    writers = {
        principal
        for *_, acls in answer.resources
        for principal, _, operation, _ in acls
        if operation in writing
    }
    for principal in sorted(writers & {"User:*", "User:ANONYMOUS"}):
        yield Finding(
            "acls",
            Level.DANGER,
            f"{principal} may write to {commands}",
            risk,
            f"remove that ACL; {_ACL_TABLE}",
        )


async def _clocks(settings: Settings, consumer: Any, cluster: Cluster) -> AsyncIterator[Finding]:
    """A broker tells its time only by what it stamps, so one that is behind cannot be seen."""
    if (topic := cluster.topics.get(settings.topics.commands)) is None:
        return
    partitions = [TopicPartition(topic.name, each.number) for each in topic.partitions if each.has_leader]
    async with kafka_call(f"search {topic.name} by time"):
        future = await consumer.offsets_for_times(
            dict.fromkeys(partitions, int((time.time() + CLOCK_TOLERANCE_S) * 1000))
        )
    ahead = {each.partition: found.timestamp / 1000 - time.time() for each, found in future.items() if found}
    for number, ahead_s in sorted(ahead.items()):
        if ahead_s > CLOCK_TOLERANCE_S:
            yield Finding(
                "clocks",
                Level.WARNING,
                f"partition {number} of {topic.name} has a record stamped {ahead_s:.0f} s ahead",
                "a replay orders the last commands by these times",
                "run NTP on the brokers and on this machine",
            )
            return
