"""Creates, alters, grows and deletes topics, and waits until the cluster shows it."""

import asyncio
from collections.abc import Collection, Mapping
from contextlib import suppress

from aiokafka import TopicPartition, errors
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic

from kuatia_stream.kafka import KafkaUnavailable, kafka_call, open_consumer
from kuatia_stream.kafka.failover import client_of
from kuatia_stream.kafka.metadata import TopicState, describe
from kuatia_stream.kafka.requests import SetTopicConfigs
from kuatia_stream.settings import Settings
from kuatia_stream.store import WiringError
from kuatia_stream.topic_setup.rules import BATCH_BYTES_CHOICES, Flaw
from kuatia_stream.topic_setup.survey import survey
from kuatia_topics import TopicDefinition

_TIMEOUT_S = 60
_POLL_S = 0.05
_REFUSED_SETTING = {
    error.errno
    for error in (errors.PolicyViolationError, errors.InvalidConfigurationError, errors.InvalidRequestError)
}


async def create(admin: AIOKafkaAdminClient, definitions: Collection[TopicDefinition]) -> None:
    """A managed service may refuse some settings. The topic is then made with those that it takes."""
    async with kafka_call("create the topics", _TIMEOUT_S):
        refusals = await _try_creating(admin, definitions)
        narrowed = [
            await _narrowed(admin, each)
            for each in definitions
            if refusals.get(each.name, (0,))[0] in _REFUSED_SETTING
        ]
        for each in narrowed:
            del refusals[each.name]
        refusals |= await _try_creating(admin, narrowed)
        for name, (code, reason) in refusals.items():
            error = errors.for_code(code)
            advice = (
                "; --replication sets another number" if error is errors.InvalidReplicationFactorError else ""
            )
            kind = KafkaUnavailable if error.retriable else WiringError
            raise kind(f"Kafka refused to create {name}: {reason or error.__name__}{advice}")
        await _wait_for_partitions(admin, {each.name: 1 for each in definitions})


async def mend(admin: AIOKafkaAdminClient, flaw: Flaw, state: TopicState) -> tuple[str | None, str]:
    """The value that was set, or else `None` and the cluster's reason."""
    why_not = ""
    async with kafka_call(f"set {flaw.setting} of {flaw.topic}", _TIMEOUT_S):
        for value in flaw.wanted:
            try:
                response = await client_of(admin).ask_any(SetTopicConfigs(flaw.topic, {flaw.setting: value}))
            except errors.IncompatibleBrokerVersion:
                return None, "the cluster takes no changes of settings from a client"
            ((code, reason, *_),) = response.resources
            if code:
                why_not = why_not or reason or errors.for_code(code).__name__
                continue
            while await _value_now(admin, flaw, state) == flaw.found:  # noqa: ASYNC110 - only the broker knows
                await asyncio.sleep(_POLL_S)
            return value, ""
    return None, why_not


async def grow(admin: AIOKafkaAdminClient, name: str, partitions: int) -> None:
    async with kafka_call(f"add partitions to {name}", _TIMEOUT_S):
        with suppress(errors.InvalidPartitionsError):  # another `init` was first
            await admin.create_partitions({name: NewPartitions(partitions)})
        await _wait_for_partitions(admin, {name: partitions})


async def delete(admin: AIOKafkaAdminClient, name: str) -> None:
    async with kafka_call(f"delete {name}", _TIMEOUT_S):
        if (old := (await describe(admin, [name])).topics.get(name)) is None:
            return
        ((_, code),) = (await admin.delete_topics([name])).topic_error_codes
        if code not in (0, errors.UnknownTopicOrPartitionError.errno):
            raise errors.for_code(code)(name)
        # A reader that still runs can make the broker create it again at once.
        while (now := (await describe(admin, [name])).topics.get(name)) and now.id == old.id:  # noqa: ASYNC110
            await asyncio.sleep(_POLL_S)


async def has_been_written(settings: Settings, topic: TopicState) -> bool:
    async with open_consumer(settings) as consumer, kafka_call(f"read {topic.name}"):
        ends = await consumer.end_offsets(
            [TopicPartition(topic.name, each.number) for each in topic.partitions]
        )
        return any(ends.values())


async def _value_now(admin: AIOKafkaAdminClient, flaw: Flaw, state: TopicState) -> str:
    found = (await survey(admin, {flaw.topic: state})).get(flaw.topic)
    return found.configs[flaw.setting].value if found else flaw.found


async def _try_creating(
    admin: AIOKafkaAdminClient, definitions: Collection[TopicDefinition], *, validate_only: bool = False
) -> dict[str, tuple[int, str | None]]:
    if not definitions:
        return {}
    new = [
        NewTopic(name, count, copies, topic_configs=configs) for name, count, copies, configs in definitions
    ]
    response = await admin.create_topics(new, validate_only=validate_only)
    fine = (0, errors.TopicAlreadyExistsError.errno)
    return {name: (code, reason) for name, code, reason in response.topic_errors if code not in fine}


async def _narrowed(admin: AIOKafkaAdminClient, definition: TopicDefinition) -> TopicDefinition:
    taken: dict[str, str] = {}
    for setting, best in definition.configs.items():
        smaller = [
            str(size) for size in BATCH_BYTES_CHOICES if setting == "max.message.bytes" and size < int(best)
        ]
        for value in (best, *smaller):
            trial = definition._replace(configs=taken | {setting: value})
            if not await _try_creating(admin, [trial], validate_only=True):
                taken = trial.configs
                break
    return definition._replace(configs=taken)


async def _wait_for_partitions(admin: AIOKafkaAdminClient, at_least: Mapping[str, int]) -> None:
    while at_least:
        found = (await describe(admin, at_least)).topics
        if all(name in found and len(found[name].partitions) >= count for name, count in at_least.items()):
            return
        await asyncio.sleep(_POLL_S)
