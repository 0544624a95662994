"""How far each partition has been answered, here and as the group knows it."""

import asyncio
import time
from collections import defaultdict, deque
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition
from aiokafka.errors import CommitFailedError

from kuatia_core import InvariantBroken
from kuatia_stream.kafka import kafka_call
from kuatia_stream.store.postgres.topics import COMMANDS, Mark
from kuatia_stream.worker.context import Context
from kuatia_stream.worker.entries import Entry
from kuatia_stream.worker.gaps import Gaps

_INTERVAL_S = 0.5  # a crash repeats this much work, as duplicates


class Offsets:
    """An offset is committed only once the broker has acknowledged every answer before it.

    For each partition it keeps the offsets that still wait for an answer, in order, and two marks: the
    offset after the last answered record, and the last such offset that the group was told.
    """

    def __init__(
        self, context: Context, consumer: AIOKafkaConsumer, partitions: Collection[TopicPartition]
    ) -> None:
        self.gaps = Gaps(context, consumer, partitions)
        self._marks = context.marks
        self._topics = context.topics
        self._consumer = consumer
        self._partitions = {partition.partition: partition for partition in partitions}
        self._unanswered: defaultdict[int, deque[int]] = defaultdict(deque)
        self._answered: dict[int, int] = {}
        self._committed: dict[int, int] = {}
        self._next_skip_at = 0.0

    def mark_taken(self, fetched: Mapping[TopicPartition, Sequence[ConsumerRecord]]) -> None:
        for partition, records in fetched.items():
            number = partition.partition
            self.gaps.note_read(partition, records[0].offset, records[-1].offset + 1)
            self._answered.setdefault(number, records[0].offset)
            self._unanswered[number] += [record.offset for record in records]

    def mark_answered(self, entries: Sequence[Entry]) -> None:
        """Raises rather than pass a record that has no answer: that would lose its command for good."""
        for entry in entries:
            number, offset = entry.record.partition, entry.record.offset
            unanswered = self._unanswered[number]
            if offset != unanswered[0]:
                raise InvariantBroken(f"offset {unanswered[0]} of partition {number} was passed over")
            self._answered[number] = unanswered.popleft() + 1

    async def skip_markers(self) -> None:
        """Pass transaction markers and aborted records, which would otherwise count as lag for ever.

        Call it only after a fetch that succeeded: one that raises may drop records and pass them.
        """
        if time.monotonic() < self._next_skip_at:
            return
        self._next_skip_at = time.monotonic() + _INTERVAL_S
        for number, partition in self._partitions.items():
            has_position = self._consumer.last_stable_offset(partition) is not None
            if has_position and not self._unanswered[number]:
                self._answered[number] = position = await self._consumer.position(partition)
                self.gaps.note_read(partition, position, position)

    def lag(self) -> dict[int, int]:
        """Records that could be read and have no answer yet, for each partition where that is known."""
        return {
            number: max(0, (self._consumer.last_stable_offset(self._partitions[number]) or 0) - offset)
            for number, offset in self._answered.items()
        }

    def held_back(self) -> dict[int, int]:
        """Records behind a producer's open transaction. They cannot be read yet, so they are not lag."""
        consumer = self._consumer
        return {
            number: (consumer.highwater(partition) or stable) - stable
            for number, partition in self._partitions.items()
            if (stable := consumer.last_stable_offset(partition)) is not None
        }

    async def keep_committing(self) -> None:
        while True:
            await asyncio.sleep(_INTERVAL_S)
            await self.commit()

    async def commit(self) -> None:
        if moved := dict(self._answered.items() - self._committed.items()):
            await self._topics.confirm(age_max_s=0)  # or a new topic's offsets could pass for the old one's
            await self.gaps.check()
            topic_id = self.gaps.topic_id  # tells the next owner which topic of this name they belong to
            self._marks.note(Mark(COMMANDS, number, topic_id, offset) for number, offset in moved.items())
            async with kafka_call("commit offsets"):
                with suppress(CommitFailedError):  # a rebalance: the next owner finds the stored outcomes
                    await self._consumer.commit(
                        {self._partitions[n]: (offset, topic_id) for n, offset in moved.items()}
                    )
                    self._committed |= moved
