"""The work on one assignment of partitions: three stages that overlap.

    fetch and decode  ->  run in the ledger  ->  publish receipts and dead letters  (-> commit offsets)

A batch that fails while the store answers goes to the quarantine. Any other failure ends the pipeline.
The next one starts from the committed offsets, so nothing seeks once it runs.
"""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Collection, Sequence
from contextlib import aclosing
from itertools import chain

from aiokafka import AIOKafkaConsumer, ConsumerRecord, TopicPartition

from kuatia_stream.kafka import BulkSender, kafka_call
from kuatia_stream.kafka.awkward_batches import DeferredRecord
from kuatia_stream.ledger.commit_path import may_be_a_commands_doing
from kuatia_stream.store import Fence
from kuatia_stream.worker.buffer import Buffer
from kuatia_stream.worker.context import Context
from kuatia_stream.worker.entries import Entry, Worklist, dead_letter_of, receipt_of
from kuatia_stream.worker.offsets import Offsets
from kuatia_stream.worker.quarantine import Quarantine
from kuatia_stream.worker.tasks import run_together

# Decoding yields after this much, so that the ledger's next query is not kept waiting.
_SLICE_RECORDS = 16
_SLICE_BYTES = 64 * 1024
_POLL_RECORDS = 256
# The ledger plans one batch while it commits another, so it is handed several at once.
_BATCHES_IN_HAND = 5
# A request to Kafka costs far more than a receipt does. Behind a backlog, small batches share one.
_PUBLISHING_GAP_S = 0.2
_BACKLOG_RECORDS = 1_000

log = logging.getLogger(__name__)


class Pipeline:
    def __init__(
        self,
        context: Context,
        consumer: AIOKafkaConsumer,
        sender: BulkSender,
        partitions: Collection[TopicPartition],
    ) -> None:
        self.offsets = Offsets(context, consumer, partitions)
        self._context = context
        self._topics = context.settings.topics
        self._consumer = consumer
        self._sender = sender
        self._partitions = sorted(partition.partition for partition in partitions)
        self._decoded = Buffer[Entry](_BATCHES_IN_HAND * context.settings.batch_size_max)
        self._settled = Buffer[Entry](context.settings.batch_size_max)
        self._quarantine = Quarantine(context, consumer, self._pass_on)
        self._is_behind = False
        self._closing = asyncio.Event()
        self._executing = asyncio.Lock()
        self._all_published = asyncio.Event()
        self._all_published.set()

    def close(self) -> None:
        """Start no more batches. `run` returns once the one that is committing has been answered."""
        self._closing.set()

    async def run(self) -> None:
        context = self._context
        await context.guard.check()
        fence = await context.store.claim_partitions(self._partitions, context.name)
        recovered = await context.path.recover(fence, force=False)
        await self.offsets.gaps.start()
        log.info("partitions claimed", extra={"partitions": self._partitions, "recovered_sagas": recovered})
        context.monitor.is_working = True
        await run_together(
            self._drained(),
            self._fetch(),
            self._execute(fence),
            self._quarantine.watch(),
            self._publish(),
            self.offsets.keep_committing(),
        )

    async def _drained(self) -> None:
        await self._closing.wait()
        await self._executing.acquire()  # for good
        await self._all_published.wait()

    async def _fetch(self) -> None:
        async with kafka_call(f"read {self._topics.commands}", timeout_s=None):
            while True:
                room = await self._decoded.wait_for_room()
                if self._closing.is_set():
                    await _stand_by()
                fetched = await self._consumer.getmany(timeout_ms=500, max_records=min(room, _POLL_RECORDS))
                self.offsets.mark_taken(fetched)
                await self._context.topics.confirm()
                await self.offsets.skip_markers()
                records = deque(chain.from_iterable(fetched.values()))
                fetched.clear()  # or each record would keep its batch's decompressor until the next poll
                await self._decode(records)

    async def _decode(self, records: deque[ConsumerRecord]) -> None:
        money = self._context.store.money
        while records:
            entries: list[Entry] = []
            size_bytes = 0
            while records and len(entries) < _SLICE_RECORDS and size_bytes < _SLICE_BYTES:
                record = records.popleft()
                if type(record.value) is DeferredRecord:
                    entry = await Entry.decode_deferred(record, money)
                else:
                    entry = Entry.decode(record, money)
                entries.append(entry)
                size_bytes += entry.size_bytes
            await self._decoded.wait_for_room()
            self._decoded.put(entries, size_bytes)
            await asyncio.sleep(0)

    async def _execute(self, fence: Fence) -> None:
        # Closing leaves some entries in hand unrun, so none that came after them may be taken.
        while not self._closing.is_set():
            entries = await self._decoded.take()
            async with self._executing:
                await self._execute_in_rounds(entries, fence)
        await _stand_by()

    async def _execute_in_rounds(self, entries: Sequence[Entry], fence: Fence) -> None:
        work = Worklist(self._quarantine.divert(entries))
        epochs = {number: fence[number] for number in {entry.record.partition for entry in work.entries}}
        lane = self._context.path.lane(work.requests(), epochs)
        await self._pass_on(work.settle([]))
        started = time.perf_counter()
        try:
            async with aclosing(lane.rounds()) as rounds:
                async for outcomes in rounds:
                    if outcomes:
                        self._context.monitor.observe_batch(len(outcomes), time.perf_counter() - started)
                        await self._pass_on(work.settle(outcomes))
                        self._is_behind = len(work.entries) >= _BACKLOG_RECORDS
                        started = time.perf_counter()
                    if self._closing.is_set():
                        return
        except Exception as failure:
            if not may_be_a_commands_doing(failure):
                raise
            log.warning("a batch failed", extra={"error": type(failure).__name__, "cause": str(failure)})
            await lane.withdraw()
            self._quarantine.admit(work.entries, fence)

    async def _pass_on(self, entries: Sequence[Entry]) -> None:
        if entries:
            await self._settled.wait_for_room()
            self._settled.put(entries, sum(entry.size_bytes for entry in entries))
            self._all_published.clear()

    async def _publish(self) -> None:
        while True:
            if self._is_behind and not self._closing.is_set():
                await self._settled.wait_to_fill(_PUBLISHING_GAP_S)
            entries = await self._settled.take()
            receipts = [receipt_of(entry.record, entry.outcome) for entry in entries if entry.outcome]
            deliveries = await self._sender.submit(self._topics.receipts, receipts)
            refused = [(entry.record, entry.refusal) for entry in entries if entry.refusal]
            if refused:
                bytes_max = self._context.topics.dead_letter_bytes_max
                letters = [dead_letter_of(record, refusal, bytes_max) for record, refusal in refused]
                deliveries += await self._sender.submit(self._topics.dead_letters, letters)
                record, refusal = refused[0]
                first = {"partition": record.partition, "offset": record.offset, "cause": str(refusal)}
                log.warning("dead letters", extra={"count": len(refused)} | first)
            await self._sender.acknowledged(deliveries)
            self.offsets.mark_answered(entries)
            self._context.monitor.observe_answers(entries)
            self._context.monitor.observe_dead_letters(len(refused))
            if self._settled.is_empty():
                self._all_published.set()


async def _stand_by() -> None:
    """For a stage that has no more to do: if it returned, it would end the others."""
    await asyncio.Future()
