"""Finds the command that makes a batch fail, while the other partitions go on."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable, Sequence
from contextlib import aclosing
from dataclasses import replace

from aiokafka import AIOKafkaConsumer, TopicPartition

from kuatia_core.planning.requests import Request
from kuatia_stream.ledger.commit_path import Stuck
from kuatia_stream.store import Fence
from kuatia_stream.worker.context import Context
from kuatia_stream.worker.entries import Entry, Worklist
from kuatia_stream.worker.tasks import end

_FIRST_DELAY_S = 1.0
_DELAY_MAX_S = 10.0

log = logging.getLogger(__name__)


class Quarantine:
    """Each partition of a failed batch is paused, and run by itself until it has nothing left in hand."""

    def __init__(
        self,
        context: Context,
        consumer: AIOKafkaConsumer,
        pass_on: Callable[[Sequence[Entry]], Awaitable[None]],
    ) -> None:
        self._context = context
        self._consumer = consumer
        self._pass_on = pass_on
        self._held: dict[int, Worklist] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._failure: asyncio.Future[BaseException] = asyncio.Future()

    def admit(self, entries: Iterable[Entry], fence: Fence) -> None:
        for entry in entries:
            if (number := entry.record.partition) not in self._held:
                self._held[number] = Worklist()
                self._consumer.pause(self._topic_partition(number))
                task = asyncio.create_task(self._run_alone(number, {number: fence[number]}))
                task.add_done_callback(self._note_end)
                self._tasks.add(task)
            self._held[number].entries.append(entry)

    def divert(self, entries: Sequence[Entry]) -> Sequence[Entry]:
        """Keep those that must wait behind what is held here, and return the rest."""
        if not self._held:
            return entries
        self.admit([entry for entry in entries if entry.record.partition in self._held], {})
        return [entry for entry in entries if entry.record.partition not in self._held]

    async def watch(self) -> None:
        """Raises whatever ends a partition's run."""
        try:
            raise await self._failure
        finally:
            for task in (tasks := [*self._tasks]):
                task.cancel()
            for task in tasks:
                await end(task)

    async def _run_alone(self, number: int, fence: Fence) -> None:
        work = self._held[number]
        while work.entries:
            try:
                await self._run(work, work.requests(), fence)
            except Stuck as stuck:
                await self._outlast(stuck, work, fence)
        del self._held[number]
        self._consumer.resume(self._topic_partition(number))

    async def _run(self, work: Worklist, requests: Sequence[Request], fence: Fence) -> None:
        await self._pass_on(work.settle([]))
        async with aclosing(self._context.path.split(requests, fence)) as rounds:
            async for outcomes in rounds:
                await self._pass_on(work.settle(outcomes))

    async def _outlast(self, stuck: Stuck, work: Worklist, fence: Fence) -> None:
        """Say which command it is, and try it again until it passes. Skipping it would break the order."""
        store, record, delay_s = self._context.store, work.entries[0].record, _FIRST_DELAY_S
        with self._context.monitor.stuck_partitions.track_inprogress():
            while True:
                report = replace(stuck.report, partition=record.partition, offset=record.offset)
                await store.report_stuck(report)
                fields = {
                    "command_id": report.command_id,
                    "partition": record.partition,
                    "offset": record.offset,
                }
                log.error("command is stuck", extra=fields | {"cause": report.cause, "retry_in_s": delay_s})
                await asyncio.sleep(delay_s)
                try:
                    await self._run(work, work.requests()[:1], fence)
                except Stuck as again:
                    stuck, delay_s = again, min(2 * delay_s, _DELAY_MAX_S)
                else:
                    await store.forget_stuck(report.command_id)
                    log.info("command is no longer stuck", extra=fields)
                    return

    def _note_end(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()) and not self._failure.done():
            self._failure.set_result(error)

    def _topic_partition(self, number: int) -> TopicPartition:
        return TopicPartition(self._context.settings.topics.commands, number)
