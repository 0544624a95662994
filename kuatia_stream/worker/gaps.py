"""Notices commands that were deleted before anyone had read them. aiokafka skips them without a word."""

import logging
from collections.abc import Collection

from aiokafka import AIOKafkaConsumer, TopicPartition

from kuatia_stream.kafka import kafka_call
from kuatia_stream.store.postgres.topics import COMMANDS, CommandGap
from kuatia_stream.worker.context import Context

log = logging.getLogger(__name__)


def is_of_another_topic(offset_metadata: str | None, topic_id: str) -> bool:
    """Workers commit each offset with the topic's id. Kafka's tools, and older workers, commit none."""
    return len(offset_metadata or "") == len(topic_id) and (offset_metadata or "") != topic_id


class Gaps:
    """A jump in the offsets is usually a transaction's marker. It is a gap if the log now starts after it."""

    def __init__(
        self, context: Context, consumer: AIOKafkaConsumer, partitions: Collection[TopicPartition]
    ) -> None:
        self.topic_id = context.topics.states[context.settings.topics.commands].id
        self._context = context
        self._consumer = consumer
        self._partitions = partitions
        self._expected: dict[TopicPartition, int] = {}
        self._answered_before: dict[TopicPartition, int] = {}
        self._jumps: set[tuple[TopicPartition, int, int]] = set()

    async def start(self) -> None:
        """Before the first fetch. An offset of an earlier topic of the same name must not be used."""
        context = self._context
        stored = await context.store.get_marks(COMMANDS)
        async with kafka_call("read the group's offsets"):
            committed = await self._consumer._coordinator.fetch_committed_offsets(self._partitions)
        for partition in self._partitions:
            number = partition.partition
            offset, topic_id = committed.get(partition, (0, ""))
            if is_of_another_topic(topic_id, self.topic_id):
                self._consumer.seek(partition, offset := 0)
            reached: dict[str, int] = {}
            for mark in filter(None, [stored.get(number), context.marks.latest.get((COMMANDS, number))]):
                reached[mark.topic_id] = max(mark.next_offset, reached.get(mark.topic_id, 0))
            self._expected[partition] = max(offset, 0)
            self._answered_before[partition] = reached.pop(self.topic_id, 0)
            if number in stored and stored[number].topic_id in reached and stored[number].topic_id:
                await self._report(
                    CommandGap(number, reached[stored[number].topic_id], None, stored[number].topic_id)
                )

    def note_read(self, partition: TopicPartition, first: int, end: int) -> None:
        """The consumer has gone from `first` to `end` without a jump."""
        if first > (expected := self._expected[partition]):
            self._jumps.add((partition, expected, first))
        self._expected[partition] = end

    async def check(self) -> None:
        """Before offsets are committed, or a crash would forget the jump."""
        if not (jumps := set(self._jumps)):
            return
        async with kafka_call("find the start of the commands"):
            starts = await self._consumer.beginning_offsets({partition for partition, _, _ in jumps})
        for partition, first, end in jumps:
            first, end = max(first, self._answered_before[partition]), min(end, starts[partition])
            if first < end:
                await self._report(CommandGap(partition.partition, first, end - 1, self.topic_id))
        self._jumps -= jumps

    async def _report(self, gap: CommandGap) -> None:
        if await self._context.store.report_gap(gap):
            fields = {
                "partition": gap.partition,
                "first_offset": gap.first_offset,
                "last_offset": gap.last_offset,
            }
            log.warning("commands were deleted unread", extra=fields | {"cause": str(gap)})
            self._context.monitor.observe_gap(gap)
