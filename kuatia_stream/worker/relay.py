"""Publishing the ledger's events, exactly once.

The lease only keeps workers from taking turns needlessly. What makes it exact is Kafka's transaction: it
holds the events and the new position together, and no producer can commit one after a later one has started.
"""

import asyncio
import logging
from contextlib import suppress

from aiokafka import AIOKafkaProducer

from kuatia_core import InvariantBroken
from kuatia_stream.kafka import BulkSender, KafkaUnavailable, OutgoingRecord
from kuatia_stream.kafka.relay_position import RelayPosition, open_position_writer, read_position
from kuatia_stream.ledger.names import Names, accounts_in
from kuatia_stream.worker.backoff import Backoff
from kuatia_stream.worker.context import Context
from kuatia_stream.worker.tasks import end, run_together
from kuatia_stream.worker.wiring import check_position, events_after
from kuatia_topics import encode_event, event_key

_PAGE_EVENTS = 5_000  # read and encoded without a break
_TRANSACTION_EVENTS_MAX = 10_000
_TRANSACTION_BYTES_MAX = 4 * 1024 * 1024
# A transaction costs the broker the same few writes in each partition whatever it holds.
_QUIET_PAUSE_S = 0.1
_BUSY_PAUSE_S = 0.4
_BUSY_EVENTS = 20

log = logging.getLogger(__name__)


class Relay:
    def __init__(self, context: Context, lease_is_free: asyncio.Event) -> None:
        self._context = context
        self._lease_is_free = lease_is_free
        self._topics = context.settings.topics
        self._lease = self._topics.relay_transactional_id
        self._lease_interval_s = context.session_timeout_s / 4
        self._names = Names(context.store)
        self._closing = asyncio.Event()

    async def run(self) -> None:
        """Relay whenever this worker holds the lease. When cancelled, publish what is left and give it up."""
        context = self._context
        backoff = Backoff("relay backing off")
        try:
            while True:
                while not await self._hold_lease():
                    self._lease_is_free.clear()
                    await self._lease_is_free.wait()
                try:
                    await run_together(self._publish_to_the_last(), self._keep_lease())
                except KafkaUnavailable as outage:
                    await backoff.wait(outage)
        finally:
            await end(
                asyncio.create_task(context.store.release_lease(self._lease, context.name)), context.grace_s
            )

    async def _hold_lease(self) -> bool:
        context = self._context
        return await context.store.acquire_lease(
            self._lease, context.name, context.settings.kafka_session_timeout_ms
        )

    async def _keep_lease(self) -> None:
        while True:
            await asyncio.sleep(self._lease_interval_s)
            if not await self._hold_lease():
                log.warning("relay lease lost")
                return

    async def _publish_to_the_last(self) -> None:
        self._closing.clear()
        publishing = asyncio.create_task(self._publish())
        try:
            await asyncio.wait([publishing])
            publishing.result()
        finally:
            self._closing.set()
            await end(publishing, self._context.grace_s)

    async def _publish(self) -> None:
        settings, store = self._context.settings, self._context.store
        async with open_position_writer(settings) as producer:
            position = await check_position(self._topics, store, await read_position(settings))
            log.info("relaying events", extra={"after_seq": position.seq})
            while True:
                last_round = self._closing.is_set()
                records, position, caught_up = await self._read_after(position)
                if records:
                    await self._commit(producer, records, position)
                if last_round:
                    return
                if caught_up:
                    with suppress(TimeoutError):
                        async with asyncio.timeout(
                            _BUSY_PAUSE_S if len(records) >= _BUSY_EVENTS else _QUIET_PAUSE_S
                        ):
                            await self._closing.wait()

    async def _read_after(self, position: RelayPosition) -> tuple[list[OutgoingRecord], RelayPosition, bool]:
        """One transaction's records, the position after them, and whether the log ends there."""
        store = self._context.store
        records: list[OutgoingRecord] = []
        size_bytes = 0
        while len(records) < _TRANSACTION_EVENTS_MAX and size_bytes < _TRANSACTION_BYTES_MAX:
            events, last_seq = await events_after(position, store, _PAGE_EVENTS)
            if not events:
                return records, position, True
            if events[-1].seq != position.seq + len(events):
                raise InvariantBroken(f"the event log has a gap after event {position.seq}: run the audit")
            position = position.moved_to(events[-1])
            names = await self._names.of(accounts_in(events))
            values = [encode_event(event, names) for event in events]
            records += [(event_key(event), value, ()) for event, value in zip(events, values, strict=True)]
            size_bytes += sum(map(len, values))
            if position.seq == last_seq:
                return records, position, True
        return records, position, False

    async def _commit(
        self, producer: AIOKafkaProducer, records: list[OutgoingRecord], position: RelayPosition
    ) -> None:
        await BulkSender(producer).send_in_transaction(
            [(self._topics.events, records, None), (self._topics.relay_position, [position.to_record()], 0)]
        )
        self._context.monitor.observe_relayed(len(records))
