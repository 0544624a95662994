"""The Faust app. Its group chooses the instance that writes; the others stand by.

The events do not pass through an agent. Faust hands them over a partition at a time and at least once, which
would publish balances that no account ever had; the writer reads them in `seq` order instead.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterable
from contextlib import suppress
from typing import Any

from kuatia_stream.balances_view.writer import BalancesWriter, view_name
from kuatia_stream.faust_topics import LedgerApp
from kuatia_stream.kafka import KafkaUnavailable, kafka_call, open_consumer
from kuatia_stream.kafka.metadata import require_topics
from kuatia_stream.kafka.relay_position import RelayPosition
from kuatia_stream.settings import Settings
from kuatia_stream.worker.tasks import end, run_together

_REPORT_EVERY_S = 30.0
_STOP_TIMEOUT_S = 10.0

logger = logging.getLogger(__name__)


async def run_balances_view(settings: Settings, stop: asyncio.Event) -> None:
    """Keep the balances topic until `stop` is set. Start as many as you like; it needs Kafka only.

    Once started it waits out any outage. Raises `EventsMissing` if events that it has yet to fold are gone.
    """
    topics = settings.topics
    async with open_consumer(settings) as consumer:
        await require_topics(consumer, topics.events, topics.balances, topics.relay_position)
    if settings.log_level != "DEBUG":
        for chatty in ("faust", "mode"):
            logging.getLogger(chatty).setLevel(logging.ERROR)
    view = _View(settings)
    try:
        await run_together(view.write_when_chosen(), view.take_part(), stop.wait())
    finally:
        await end(asyncio.create_task(view.app.stop()), _STOP_TIMEOUT_S)


class _View:
    def __init__(self, settings: Settings) -> None:
        self.app = LedgerApp(
            view_name(settings), settings, consumer_auto_offset_reset="latest", table_standby_replicas=0
        )
        self._writer = BalancesWriter(settings)
        self._chosen, self._rebalancing = asyncio.Event(), asyncio.Event()
        # This topic has one partition, so the group gives it to one instance.
        positions = self.app.topic(settings.topics.relay_position, value_serializer="raw", acks=False)
        self.app.agent(positions, name="report_lag")(self._report_lag)
        self.app.on_partitions_assigned.connect(self._on_assigned)
        self.app.on_partitions_revoked.connect(self._on_revoked)

    async def take_part(self) -> None:
        async with kafka_call("join the group of the balances view", timeout_s=None):
            await self.app.start()
        await self.app.wait_until_stopped()
        raise KafkaUnavailable(f"Faust has stopped: {self.app.crash_reason!r}")

    async def write_when_chosen(self) -> None:
        while True:
            await self._chosen.wait()
            self._rebalancing.clear()
            if self._chosen.is_set():
                await run_together(self._writer.run(), self._rebalancing.wait())

    async def _on_assigned(self, *signal: Any, **details: Any) -> None:
        if self.app.consumer.assignment():
            self._chosen.set()
        else:
            logger.info("this instance stands by")

    async def _on_revoked(self, *signal: Any, **details: Any) -> None:
        self._chosen.clear()
        self._rebalancing.set()

    async def _report_lag(self, positions: AsyncIterable[bytes | None]) -> None:
        due = 0.0
        async for value in positions:
            if self._writer.seq is not None and time.monotonic() >= due:
                due = time.monotonic() + _REPORT_EVERY_S
                with suppress(ValueError):
                    behind = max(0, RelayPosition.model_validate_json(value or b"").seq - self._writer.seq)
                    logger.info("balances view", extra={"seq": self._writer.seq, "events_behind": behind})
