"""A look at the whole deployment from outside, for `kuatia-stream status`."""

import asyncio
from dataclasses import dataclass
from typing import NamedTuple

from aiokafka import TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment
from aiokafka.errors import KafkaError, for_code

from kuatia_stream.kafka import kafka_call, open_admin, open_consumer
from kuatia_stream.kafka.metadata import TopicState, require_topics
from kuatia_stream.kafka.relay_position import read_position
from kuatia_stream.settings import Settings
from kuatia_stream.store.postgres import PostgresStore
from kuatia_stream.store.postgres.topics import COMMANDS, CommandGap, Mark
from kuatia_stream.store.records import StuckCommand
from kuatia_stream.topic_setup.survey import role_of
from kuatia_stream.worker.gaps import is_of_another_topic
from kuatia_stream.worker.wiring import check_position, needed_topics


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
    held_back: int = 0
    """Records behind a producer's open transaction. `end_offset` is where that begins."""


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
    gaps: tuple[CommandGap, ...] = ()
    """Commands that were deleted before a worker had read them."""
    held_back: int = 0
    obstacles: tuple[str, ...] = ()
    """Partitions that take no writes. One of the commands topic that has no leader is not in `partitions`."""


class _Offsets(NamedTuple):
    committed: int
    first: int
    readable_end: int
    end: int

    @property
    def next(self) -> int:
        """Where a worker would start."""
        return max(self.committed, self.first)


async def read_status(settings: Settings) -> Status:
    """Raises `WiringError` where a worker would."""
    topics, url = settings.topics, settings.require_database_url()
    async with (
        await PostgresStore.connect(url, pool_size=1, access="read") as store,
        open_admin(settings) as admin,
    ):
        states = (await require_topics(admin, *needed_topics(topics))).topics
        position = await check_position(topics, store, await read_position(settings))
        last_seq, pending_sagas = await store.last_event_seq(), await store.count_pending_sagas()
        reported, shapes = await store.list_stuck(), await store.get_topic_shapes()
        epochs = {claim.partition: claim.epoch for claim in await store.list_partitions()}
        async with kafka_call("describe the consumer group"):
            workers = await read_workers(admin, topics.consumer_group)
            offsets = await _read_offsets(admin, settings, states[topics.commands])
        gaps = _with_unreported(
            await store.list_gaps(), await store.get_marks(COMMANDS), states[topics.commands].id, offsets
        )
    owners = {number: worker.name for worker in workers for number in worker.partitions}
    partitions = tuple(
        PartitionStatus(
            number,
            owners.get(number),
            epochs.get(number, 0),
            at.next,
            at.readable_end,
            max(0, at.readable_end - at.next),
            at.end - at.readable_end,
        )
        for number, at in sorted(offsets.items())
    )
    in_sync_min = {name: shapes[role_of(name)].in_sync_min for name in states if role_of(name) in shapes}
    return Status(
        workers,
        partitions,
        sum(partition.lag for partition in partitions),
        last_seq,
        position.seq,
        max(0, last_seq - position.seq),
        pending_sagas,
        tuple(command for command in reported if not _is_answered(command, offsets)),
        gaps,
        sum(partition.held_back for partition in partitions),
        tuple(line for name, state in states.items() for line in state.obstacles(in_sync_min.get(name, 1))),
    )


def _with_unreported(
    reported: list[CommandGap], marks: dict[int, Mark], topic_id: str, offsets: dict[int, _Offsets]
) -> tuple[CommandGap, ...]:
    """Adds the gaps that no worker has come to yet."""
    found = [
        CommandGap(number, mark.next_offset, None, mark.topic_id)
        for number, mark in marks.items()
        if mark.topic_id not in ("", topic_id)
    ]
    for number, at in offsets.items():
        answered = marks[number].next_offset if number in marks and marks[number].topic_id == topic_id else 0
        if (first := max(at.committed, answered)) < at.first:
            found.append(CommandGap(number, first, at.first - 1, topic_id))
    known = {(gap.topic_id, gap.partition, gap.last_offset) for gap in reported}
    return (*reported, *(gap for gap in found if (gap.topic_id, gap.partition, gap.last_offset) not in known))


def _is_answered(command: StuckCommand, offsets: dict[int, _Offsets]) -> bool:
    """A report is not fenced, so a worker that wakes late can make one that nobody would withdraw."""
    if command.partition not in offsets or command.partition is None or command.offset is None:
        return False
    return command.offset < offsets[command.partition].next


async def read_workers(admin: AIOKafkaAdminClient, group: str) -> tuple[WorkerStatus, ...]:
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


async def _read_offsets(
    admin: AIOKafkaAdminClient, settings: Settings, commands: TopicState
) -> dict[int, _Offsets]:
    partitions = [
        TopicPartition(commands.name, each.number) for each in commands.partitions if each.has_leader
    ]
    if not partitions:
        return {}
    # aiokafka reports a coordinator that is loading, or has moved, as an empty answer.
    while not (  # noqa: ASYNC110 - only the broker knows
        committed := await admin.list_consumer_group_offsets(
            settings.topics.consumer_group, partitions=partitions
        )
    ):
        await asyncio.sleep(0.1)
    async with (
        open_consumer(settings, isolation_level="read_uncommitted") as raw,
        open_consumer(settings) as consumer,
    ):
        # In this order, so that records which arrive meanwhile do not count as held back.
        firsts, ends = await raw.beginning_offsets(partitions), await raw.end_offsets(partitions)
        readable = await consumer.end_offsets(partitions)
    return {
        each.partition: _Offsets(
            0 if is_of_another_topic(committed[each].metadata, commands.id) else committed[each].offset,
            firsts[each],
            readable[each],
            max(ends[each], readable[each]),
        )
        for each in partitions
    }
