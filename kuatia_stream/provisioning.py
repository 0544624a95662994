"""What `init` does: the schema, the topics, and the record that ties the one to the other."""

import asyncio
import random
from contextlib import suppress
from dataclasses import dataclass
from uuid import UUID

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import InvalidPartitionsError, TopicAlreadyExistsError, for_code

from kuatia_stream.kafka import BulkSender, KafkaUnavailable, kafka_call, open_admin, open_consumer
from kuatia_stream.kafka.relay_position import RelayPosition, open_position_writer, read_position
from kuatia_stream.settings import Settings
from kuatia_stream.store import WiringError
from kuatia_stream.store.postgres import PostgresStore
from kuatia_stream.worker.wiring import check_position
from kuatia_topics import BATCH_BYTES_MAX, TopicDefinition, Topics

_BINDING_ATTEMPTS = 5


@dataclass(frozen=True, slots=True)
class Provisioned:
    """What exists after `initialise`. `topics` has the number of partitions of each."""

    ledger_id: UUID
    money_bits: int
    schema_version: int
    topics: dict[str, int]


async def initialise(
    settings: Settings,
    partitions: int | None = None,
    replication: int | None = None,
    money_bits: int | None = None,
) -> Provisioned:
    """Create what is missing. Safe to repeat, to run twice at once, and to run beside workers.

    `None` keeps what exists, or else takes the default. More `partitions` are added for commands,
    receipts and dead letters; events and balances keep theirs, since their readers rely on where a key is.
    """
    url = settings.require_database_url()
    info = await PostgresStore.migrate(url, money_bits)
    async with open_admin(settings) as admin, await PostgresStore.connect(url, pool_size=1) as store:
        async with kafka_call("create the topics", timeout_s=60):
            counts = await _create_topics(admin, settings.topics, partitions, replication)
            await _check_record_sizes(admin, settings.topics)
        await check_position(settings.topics, store, await _bind(settings, info.id, counts))
        if partitions is not None:
            async with kafka_call("add partitions", timeout_s=60):
                counts = await _grow_topics(admin, settings.topics, counts, partitions)
    return Provisioned(info.id, info.money_bits, info.schema_version, counts)


async def _create_topics(
    admin: AIOKafkaAdminClient, topics: Topics, partitions: int | None, replication: int | None
) -> dict[str, int]:
    existing = set(await admin.list_topics())
    shape = {"partitions": partitions, "replication": replication}
    if topics.commands in existing:
        (commands,) = await admin.describe_topics([topics.commands])
        if found := commands["partitions"]:
            shape["partitions"] = partitions or len(found)
            shape["replication"] = replication or len(found[0]["replicas"])
    definitions = topics.definitions(**{name: value for name, value in shape.items() if value is not None})
    if missing := [definition for definition in definitions if definition.name not in existing]:
        response = await admin.create_topics([*map(_new_topic, missing)])
        for name, code, reason in response.topic_errors:
            if code not in (0, TopicAlreadyExistsError.errno):
                error = for_code(code)
                kind = KafkaUnavailable if error.retriable else WiringError
                raise kind(f"Kafka refused to create {name}: {reason or error.__name__}")
    return await _wait_for_partitions(admin, {definition.name: 1 for definition in definitions})


def _new_topic(definition: TopicDefinition) -> NewTopic:
    name, partitions, replication, configs = definition
    return NewTopic(name, partitions, replication, topic_configs=configs)


async def _grow_topics(
    admin: AIOKafkaAdminClient, topics: Topics, counts: dict[str, int], partitions: int
) -> dict[str, int]:
    growing = [
        name for name in (topics.receipts, topics.dead_letters, topics.commands) if counts[name] < partitions
    ]
    for name in growing:
        with suppress(InvalidPartitionsError):  # another `init` was first
            await admin.create_partitions({name: NewPartitions(partitions)})
    return await _wait_for_partitions(admin, counts | dict.fromkeys(growing, partitions))


async def _wait_for_partitions(admin: AIOKafkaAdminClient, at_least: dict[str, int]) -> dict[str, int]:
    while True:
        # Asking for a topic by name before it is listed could make the broker create it with its defaults.
        if at_least.keys() <= set(await admin.list_topics()):
            described = await admin.describe_topics([*at_least])
            counts = {topic["topic"]: len(topic["partitions"]) for topic in described}
            if all(counts[name] >= count for name, count in at_least.items()):
                return {name: counts[name] for name in at_least}
        await asyncio.sleep(0.05)


async def _check_record_sizes(admin: AIOKafkaAdminClient, topics: Topics) -> None:
    """An output topic that was made by hand could refuse a record, and so stop a partition."""
    resources = [
        ConfigResource(ConfigResourceType.TOPIC, name, {"max.message.bytes": None})
        for name in (topics.receipts, topics.dead_letters, topics.events)
    ]
    for response in await admin.describe_configs(resources):
        for _code, _reason, _kind, name, entries in response.resources:
            for _setting, size, *_ in entries:
                if int(size) < BATCH_BYTES_MAX:
                    raise WiringError(f"{name} has max.message.bytes={size}: raise it to {BATCH_BYTES_MAX}")


async def _bind(settings: Settings, ledger_id: UUID, counts: dict[str, int]) -> RelayPosition:
    """The relay's position. If there is none, the topics become this ledger's."""
    attempts = 0
    while not (position := await read_position(settings)):
        try:
            return await _write_first_position(settings, ledger_id, counts)
        except KafkaUnavailable:  # of two at once, the later fences the earlier
            if (attempts := attempts + 1) == _BINDING_ATTEMPTS:
                raise
            await asyncio.sleep(random.uniform(0, 0.2 * attempts))
    return position


async def _write_first_position(settings: Settings, ledger_id: UUID, counts: dict[str, int]) -> RelayPosition:
    topics = settings.topics
    async with open_position_writer(settings) as producer:
        holds_events = await _holds_records(settings, topics.events, counts[topics.events])
        if position := await read_position(settings):
            return position
        if holds_events:
            raise WiringError(
                f"{topics.events} holds events, but {topics.relay_position} does not say whose or how many: "
                f"delete {topics.events} too and run init again, or choose another topic prefix"
            )
        position = RelayPosition(ledger_id=ledger_id)
        await BulkSender(producer).send_in_transaction([(topics.relay_position, [position.to_record()], 0)])
        async with kafka_call(f"read {topics.relay_position}"):
            # Kafka confirms a commit before readers can see it, and a worker may start at once.
            while await read_position(settings) is None:  # noqa: ASYNC110 - only the broker knows
                await asyncio.sleep(0.05)
        return position


async def _holds_records(settings: Settings, topic: str, partitions: int) -> bool:
    async with open_consumer(settings) as consumer, kafka_call(f"read {topic}"):
        ends = await consumer.end_offsets([TopicPartition(topic, number) for number in range(partitions)])
        return any(ends.values())
