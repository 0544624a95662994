"""The worker's place in the consumer group: one pipeline for each assignment."""

import asyncio
import logging
from collections.abc import Collection

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition
from aiokafka.coordinator.assignors.roundrobin import RoundRobinPartitionAssignor

from kuatia_stream.kafka import REQUEST_TIMEOUT_S, BulkSender, kafka_call, open_consumer, open_producer
from kuatia_stream.kafka.awkward_batches import deferring_awkward_batches
from kuatia_stream.kafka.clients import check_still_fetching, heed_offset_refusals
from kuatia_stream.worker.context import Context
from kuatia_stream.worker.pipeline import Pipeline
from kuatia_stream.worker.tasks import end, run_together

_PARTITION_FETCH_BYTES = 256 * 1024  # a partition's turn: about a batch of small commands
_WATCH_INTERVAL_S = 0.5

log = logging.getLogger(__name__)


async def consume_commands(context: Context) -> None:
    """Answer commands until cancelled, then finish what is in hand and leave the group."""
    settings = context.settings
    session_ms = settings.kafka_session_timeout_ms
    options = {
        "client_id": context.name,
        "group_id": settings.topics.consumer_group,
        "partition_assignment_strategy": (RoundRobinPartitionAssignor,),
        "session_timeout_ms": session_ms,
        "rebalance_timeout_ms": session_ms,
        "heartbeat_interval_ms": min(session_ms // 5, 500),  # also how soon a rebalance is noticed
        "request_timeout_ms": session_ms + int(REQUEST_TIMEOUT_S * 1000),  # joining waits out a dead member
        "max_partition_fetch_bytes": _PARTITION_FETCH_BYTES,
        "fetch_max_wait_ms": 50,
    }
    with deferring_awkward_batches():
        async with open_producer(settings) as producer, open_consumer(settings, **options) as consumer:
            heed_offset_refusals(consumer)
            await _Membership(context, consumer, BulkSender(producer)).run()


class _Membership(ConsumerRebalanceListener):  # type: ignore[misc]
    """aiokafka sends no heartbeats while a listener runs, and swallows its errors: so they do no work."""

    def __init__(self, context: Context, consumer: AIOKafkaConsumer, sender: BulkSender) -> None:
        self._context = context
        self._consumer = consumer
        self._sender = sender
        self._current: tuple[Pipeline, asyncio.Task[None]] | None = None
        self._handing_over = asyncio.Lock()
        self._failure: asyncio.Future[BaseException] = asyncio.Future()
        self._leaving = False

    async def run(self) -> None:
        self._consumer.subscribe([self._context.settings.topics.commands], listener=self)
        try:
            await run_together(self._raise_failure(), self._watch_group(), self._report_lag())
        finally:
            self._leaving = True
            await self._hand_over()

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        if not self._leaving:
            pipeline = Pipeline(self._context, self._consumer, self._sender, assigned)
            task = asyncio.create_task(pipeline.run())
            task.add_done_callback(self._note_failure)
            self._current = pipeline, task

    async def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        await self._hand_over()

    async def _hand_over(self) -> None:
        """Bounded in time, however long the ledger waits. What is cut short, the next owner recovers."""
        async with self._handing_over:
            if self._current is None:
                return
            (pipeline, task), self._current = self._current, None
            pipeline.close()
            await end(task, self._context.grace_s)
            await end(asyncio.create_task(self._leave_offsets(pipeline)), self._context.grace_s)
            log.info("partitions given up")

    async def _leave_offsets(self, pipeline: Pipeline) -> None:
        await pipeline.offsets.commit()
        await self._context.store.save_marks(self._context.marks.unsaved())

    def _note_failure(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled() and (error := task.exception()) and not self._failure.done():
            self._failure.set_result(error)

    async def _raise_failure(self) -> None:
        raise await self._failure

    async def _watch_group(self) -> None:
        """aiokafka reports the group's errors only to a poll, and leaves the group without one."""
        no_partition = TopicPartition(self._context.settings.topics.commands, -1)
        async with kafka_call("take part in the consumer group", timeout_s=None):
            while True:
                await self._consumer.getmany(no_partition)
                check_still_fetching(self._consumer)
                await asyncio.sleep(_WATCH_INTERVAL_S)

    async def _report_lag(self) -> None:
        while True:
            offsets = self._current[0].offsets if self._current else None
            self._context.monitor.set_consumer_lag(offsets.lag() if offsets else {})
            self._context.monitor.set_held_back(offsets.held_back() if offsets else {})
            await asyncio.sleep(_WATCH_INTERVAL_S)
