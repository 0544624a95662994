"""The events topic as one log: its partitions merged by `seq`."""

import logging
from collections import defaultdict, deque
from collections.abc import AsyncGenerator, Mapping, Sequence
from contextlib import suppress

from aiokafka import ConsumerRecord

from kuatia_stream.client.errors import EventsMissing
from kuatia_stream.client.topic_reader import TopicReader
from kuatia_stream.kafka import KafkaUnavailable
from kuatia_stream.kafka.relay_position import read_position
from kuatia_stream.settings import Settings
from kuatia_topics import EventMessage, decode_event

_FETCH_BYTES = 256 * 1024  # for each partition: one fetch is held here, and the next by aiokafka
_SCANNED_OFFSETS_MAX = 1_000
_RUN_EVENTS_MAX = 5_000

logger = logging.getLogger(__name__)


async def read_event_runs(
    settings: Settings, since: int, *, follow: bool
) -> AsyncGenerator[list[EventMessage], None]:
    """The committed events above `since`, each once and in order, in runs as they come to hand."""
    async with TopicReader(
        settings, settings.topics.events, max_partition_fetch_bytes=_FETCH_BYTES
    ) as reader:
        bounds = await reader.bounds()
        # Where the newest events are gone too, no later one gives the loss away.
        position = await read_position(settings) if any(held.start for held in bounds.values()) else None
        published = position.seq if position else 0
        await _seek_near(reader, bounds, since)
        merge = _Merge(since + 1)
        gap = _GapCheck(settings)
        read = reader.read_patiently if follow else reader.read
        while follow or merge.next_seq <= published or not merge.has_passed(bounds, reader.positions):
            fetched = await read([partition for partition in reader.positions if merge.needs(partition)])
            merge.add(fetched)
            while run := merge.take():
                yield run
            if not fetched and (merge.holds_later_events or merge.next_seq <= published):
                await gap.raise_if_certain(merge, reader.positions)


class _Merge:
    def __init__(self, next_seq: int) -> None:
        self.next_seq = next_seq
        self._unread: defaultdict[int, deque[ConsumerRecord]] = defaultdict(deque)
        self._first_by_seq: dict[int, tuple[EventMessage, int]] = {}
        """The first unread event of each partition, with that partition."""

    @property
    def holds_later_events(self) -> bool:
        return bool(self._first_by_seq)

    def needs(self, partition: int) -> bool:
        return not self._unread[partition]

    def has_passed(self, bounds: Mapping[int, range], positions: Mapping[int, int]) -> bool:
        return all(
            (positions[partition] if self.needs(partition) else self._unread[partition][0].offset)
            >= held.stop
            for partition, held in bounds.items()
        )

    def add(self, fetched: Mapping[int, Sequence[ConsumerRecord]]) -> None:
        for partition, records in fetched.items():
            self._unread[partition].extend(records)
            self._decode_first(partition)

    def take(self) -> list[EventMessage]:
        run: list[EventMessage] = []
        while len(run) < _RUN_EVENTS_MAX and self.next_seq in self._first_by_seq:
            event, partition = self._first_by_seq.pop(self.next_seq)
            run.append(event)
            self.next_seq += 1
            self._unread[partition].popleft()
            self._decode_first(partition)
        return run

    def _decode_first(self, partition: int) -> None:
        unread = self._unread[partition]
        while unread:
            event = _event_in(unread[0])
            if event and event.seq >= self.next_seq and event.seq not in self._first_by_seq:
                self._first_by_seq[event.seq] = event, partition
                return
            unread.popleft()


class _GapCheck:
    """Tells an event that is gone from one that is late.

    A transaction becomes visible one partition at a time, so an event can be read before an earlier one.
    But the earlier one was written by then, so it lies below the end that an uncommitted read reports.
    """

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._awaited_seq = 0
        self._written: dict[int, range] | None = None

    async def raise_if_certain(self, merge: _Merge, positions: Mapping[int, int]) -> None:
        topic = self._settings.topics.events
        if self._awaited_seq != merge.next_seq:
            self._awaited_seq, self._written = merge.next_seq, None
        elif self._written is None:
            with suppress(KafkaUnavailable):  # an outage is the reader's to report or to sit out
                async with TopicReader(self._settings, topic, isolation_level="read_uncommitted") as reader:
                    self._written = await reader.bounds()
        elif all(
            positions.get(partition, 0) >= written.stop
            for partition, written in self._written.items()
            if merge.needs(partition)
        ):
            raise EventsMissing(merge.next_seq, topic)


async def _seek_near(reader: TopicReader, bounds: Mapping[int, range], since: int) -> None:
    """Bisect all partitions at once, to a little before the first event above `since` in each."""
    spans = dict(bounds)
    while since and (
        middles := {
            partition: (span.start + span.stop) // 2
            for partition, span in spans.items()
            if len(span) > _SCANNED_OFFSETS_MAX
        }
    ):
        ends = {partition: spans[partition].stop for partition in middles}
        first_seqs = await _first_seqs(reader, middles, ends)
        for partition, middle in middles.items():
            span = spans[partition]
            is_behind = first_seqs.get(partition, since + 1) <= since
            spans[partition] = range(middle, span.stop) if is_behind else range(span.start, middle)
    for partition, span in spans.items():
        reader.seek(partition, span.start)


async def _first_seqs(
    reader: TopicReader, starts: Mapping[int, int], ends: Mapping[int, int]
) -> dict[int, int]:
    for partition, offset in starts.items():
        reader.seek(partition, offset)
    seqs: dict[int, int] = {}
    while open_partitions := [
        partition
        for partition, end in ends.items()
        if partition not in seqs and reader.positions[partition] < end
    ]:
        for partition, records in (await reader.read(open_partitions)).items():
            if event := next(filter(None, map(_event_in, records)), None):
                seqs[partition] = event.seq
    return seqs


def _event_in(record: ConsumerRecord) -> EventMessage | None:
    try:
        return decode_event(record.value or b"")
    except ValueError:
        logger.warning(
            "skipping %s, partition %d, offset %d: not an event",
            record.topic,
            record.partition,
            record.offset,
        )
        return None
