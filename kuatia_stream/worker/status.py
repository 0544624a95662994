"""A look at the whole deployment from outside, for `kuatia-stream status`."""

import asyncio
from dataclasses import dataclass

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment
from aiokafka.errors import KafkaError, for_code

from kuatia_stream.kafka import kafka_call, open_admin, open_consumer
from kuatia_stream.kafka.relay_position import read_position
from kuatia_stream.settings import Settings
from kuatia_stream.store.postgres import PostgresStore
from kuatia_stream.store.records import StuckCommand
from kuatia_stream.worker.wiring import check_position, check_topics_exist


@dataclass(frozen=True, slots=True)
class WorkerStatus:
    """A member of the consumer group. During a rebalance it has no partitions."""

    name: str
    host: str
    partitions: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class PartitionStatus:
    """A partition of the commands topic. `epoch` is the number of times that it has been claimed."""

    partition: int
    worker: str | None
    epoch: int
    committed_offset: int
    end_offset: int
    lag: int


@dataclass(frozen=True, slots=True)
class Status:
    """`lag` counts the commands that wait for a worker, and `relay_lag` the events not yet published."""

    workers: tuple[WorkerStatus, ...]
    partitions: tuple[PartitionStatus, ...]
    lag: int
    last_event_seq: int
    published_seq: int
    relay_lag: int
    pending_sagas: int
    stuck: tuple[StuckCommand, ...] = ()
    """Commands that fail whenever they are tried. Each holds up those behind it in its partition."""


async def read_status(settings: Settings) -> Status:
    """Raises `WiringError` where a worker would."""
    async with await PostgresStore.connect(settings.require_database_url(), pool_size=1) as store:
        await check_topics_exist(settings)
        position = await check_position(settings.topics, store, await read_position(settings))
        last_seq, pending_sagas = await store.last_event_seq(), await store.count_pending_sagas()
        reported = await store.list_stuck()
        epochs = {claim.partition: claim.epoch for claim in await store.list_partitions()}
    async with open_admin(settings) as admin, kafka_call("describe the consumer group"):
        workers = await _read_workers(admin, settings.topics.consumer_group)
        offsets = await _read_offsets(admin, settings)
    owners = {number: worker.name for worker in workers for number in worker.partitions}
    partitions = tuple(
        PartitionStatus(number, owners.get(number), epochs.get(number, 0), done, end, max(0, end - done))
        for number, (done, end) in sorted(offsets.items())
    )
    lag = sum(partition.lag for partition in partitions)
    relay_lag = last_seq - position.seq
    stuck = tuple(command for command in reported if not _is_answered(command, offsets))
    return Status(workers, partitions, lag, last_seq, position.seq, relay_lag, pending_sagas, stuck)


def _is_answered(command: StuckCommand, offsets: dict[int, tuple[int, int]]) -> bool:
    """A report is not fenced, so a worker that wakes late can make one that nobody would withdraw."""
    if command.partition is None or command.offset is None:
        return False
    committed, _ = offsets.get(command.partition, (0, 0))
    return command.offset < committed


async def _read_workers(admin: AIOKafkaAdminClient, group: str) -> tuple[WorkerStatus, ...]:
    while True:
        try:
            (response,) = await admin.describe_consumer_groups([group])
            ((code, _, state, _, _, members, *_),) = response.groups
            if code:
                raise for_code(code)(group)
            break
        except KafkaError as error:  # the first request for any group makes the broker create its coordinator
            if not error.retriable:
                raise
            await asyncio.sleep(0.1)
    workers = (
        WorkerStatus(
            client_id, host.lstrip("/"), _assigned_partitions(assignment) if state == "Stable" else ()
        )
        for _, client_id, host, _, assignment in members
    )
    return tuple(sorted(workers, key=lambda worker: worker.name))


def _assigned_partitions(assignment: bytes) -> tuple[int, ...]:
    partitions = ConsumerProtocolMemberAssignment.decode(assignment).partitions() if assignment else ()
    return tuple(sorted(partition.partition for partition in partitions))


async def _read_offsets(admin: AIOKafkaAdminClient, settings: Settings) -> dict[int, tuple[int, int]]:
    """For each partition, where a worker would start, and where it would stop."""
    topics = settings.topics
    (described,) = await admin.describe_topics([topics.commands])
    partitions = [TopicPartition(topics.commands, found["partition"]) for found in described["partitions"]]
    # aiokafka reports a coordinator that is loading, or has moved, as an empty answer.
    while not (  # noqa: ASYNC110 - only the broker knows
        committed := await admin.list_consumer_group_offsets(topics.consumer_group, partitions=partitions)
    ):
        await asyncio.sleep(0.1)
    async with open_consumer(settings) as consumer:
        firsts, ends = await consumer.beginning_offsets(partitions), await consumer.end_offsets(partitions)
    return {each.partition: (max(firsts[each], committed[each].offset), ends[each]) for each in partitions}
