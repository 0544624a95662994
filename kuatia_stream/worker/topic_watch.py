"""Watches the worker's topics. An idle worker would miss an outage, since aiokafka retries in silence."""

import asyncio
import logging
import time
from collections.abc import Mapping
from contextlib import suppress

from aiokafka import AIOKafkaConsumer

from kuatia_stream.kafka import KafkaUnavailable
from kuatia_stream.kafka.errors import is_denial
from kuatia_stream.kafka.metadata import TopicState, require_topics
from kuatia_stream.receipt_check import end_marks
from kuatia_stream.settings import Settings
from kuatia_stream.store.postgres.topics import COMMANDS, Mark, TopicShape
from kuatia_stream.topic_setup.rules import flaws_of
from kuatia_stream.topic_setup.survey import role_of, survey
from kuatia_stream.worker.marks import Marks
from kuatia_stream.worker.monitor import Monitor
from kuatia_stream.worker.wiring import needed_topics
from kuatia_topics.topics import BATCH_BYTES_MAX, RECORD_BYTES_MAX

_INTERVAL_S = 1.0
_FRESH_S = 2.0
_TIMEOUT_MIN_S = 5.0

log = logging.getLogger(__name__)


class TopicWatch:
    """`consumer` is assigned nothing, so no waiting fetch delays its requests."""

    def __init__(
        self, settings: Settings, consumer: AIOKafkaConsumer, shapes: Mapping[str, TopicShape]
    ) -> None:
        self.states: Mapping[str, TopicState] = {}
        self._settings = settings
        self._topics = settings.topics
        self._consumer = consumer
        self._shapes = dict(shapes)
        self._looked_at = 0.0

    @property
    def dead_letter_bytes_max(self) -> int:
        shape = self._shapes.get(role_of(self._topics.dead_letters))
        batch_bytes = min(shape.batch_bytes_max, BATCH_BYTES_MAX) if shape else BATCH_BYTES_MAX
        return batch_bytes - (BATCH_BYTES_MAX - RECORD_BYTES_MAX)

    async def start(self) -> None:
        """Warns of each setting that `init` would mend."""
        await self._look()
        if not self._shapes:
            log.warning("the topics have not been checked", extra={"mend": "run `kuatia-stream init`"})
        try:
            surveyed = await survey(self._consumer, self.states)
        except KafkaUnavailable as failure:
            if is_denial(failure):  # a worker can do without that right
                return
            raise
        self._shapes |= {role_of(name): topic.shape for name, topic in surveyed.items()}
        for topic in surveyed.values():
            for flaw in flaws_of(topic, self._topics):
                if flaw.is_danger:
                    fields = {
                        "topic": flaw.topic,
                        "setting": flaw.setting,
                        "value": flaw.found,
                        "risk": flaw.risk,
                    }
                    log.warning("a topic is unsafe", extra=fields | {"mend": "run `kuatia-stream init`"})

    async def confirm(self, age_max_s: float = _FRESH_S) -> None:
        """Raises if a topic has been made anew. After a pause, fetched records may be the new one's."""
        if time.monotonic() - self._looked_at >= age_max_s:
            await self._look()

    async def keep_looking(self, monitor: Monitor) -> None:
        while True:
            obstacles = [
                obstacle
                for name in (self._topics.commands, self._topics.receipts)
                for obstacle in self.states[name].obstacles(self._in_sync_min(name))
            ]
            monitor.set_obstacle("Kafka", obstacles[0] if obstacles else None)
            await asyncio.sleep(_INTERVAL_S)
            await self._look()

    async def keep_marking_receipts(self, marks: Marks) -> None:
        while True:
            with suppress(KafkaUnavailable):  # a mark that lags only makes the next start read more
                marks.note(await end_marks(self._consumer, self.states[self._topics.receipts]))
            await asyncio.sleep(_INTERVAL_S)

    async def command_ends(self) -> list[Mark]:
        """Of every partition as of now, a new one too, and with the records of open transactions."""
        await self._look()
        return await end_marks(self._consumer, self.states[self._topics.commands], COMMANDS)

    def _in_sync_min(self, name: str) -> int:
        shape = self._shapes.get(role_of(name))
        return shape.in_sync_min if shape else 1

    async def _look(self) -> None:
        asked_at = time.monotonic()
        timeout_s = max(self._settings.kafka_session_timeout_ms / 1000, _TIMEOUT_MIN_S)
        found = (
            await require_topics(self._consumer, *needed_topics(self._topics), timeout_s=timeout_s)
        ).topics
        for name, before in self.states.items():
            if found[name].id != before.id:
                raise KafkaUnavailable(f"Kafka has deleted {name} and made it anew")
        self.states, self._looked_at = found, asked_at
