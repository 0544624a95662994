"""Once a second a worker commits a write, and looks at what the ledger needs done."""

import asyncio
import logging

from kuatia_core import Internal
from kuatia_stream.kafka.relay_position import PositionReader
from kuatia_stream.worker.context import Context
from kuatia_stream.worker.wiring import database_deadline

_INTERVAL_S = 1.0
_SLOW_S = 3.0
_NO_COMMIT = "PostgreSQL commits nothing: it is silent, or waits for a synchronous standby"

log = logging.getLogger(__name__)


class Pulse:
    def __init__(self, context: Context, published: PositionReader) -> None:
        self.batches_have_lapsed = asyncio.Event()
        self.holds_are_due = asyncio.Event()
        self.relay_lease_is_free = asyncio.Event()
        self._context = context
        self._published = published

    async def keep_beating(self) -> None:
        try:
            while True:
                await asyncio.sleep(_INTERVAL_S)
                await self.beat()
        finally:
            self._context.monitor.is_working = False

    async def beat(self) -> None:
        context, monitor = self._context, self._context.monitor
        published_seq = self._published.latest.seq if self._published.latest else 0
        marks = context.marks.unsaved()
        alarm = asyncio.get_running_loop().call_later(_SLOW_S, monitor.set_obstacle, "PostgreSQL", _NO_COMMIT)
        try:
            async with database_deadline():
                pulse = await context.store.take_pulse(context.settings.kafka_session_timeout_ms, marks)
        except Internal:
            context.store.abandon()
            raise
        finally:
            alarm.cancel()
        context.marks.note_saved(marks)
        monitor.set_obstacle("PostgreSQL", None)
        monitor.set_ledger_state(
            pulse.last_event_seq - published_seq, pulse.pending_batches, pulse.command_gaps
        )
        if pulse.stalled_transactions_ended:
            log.warning("stalled transactions ended", extra={"count": pulse.stalled_transactions_ended})
        monitor.expiry_delay.set(pulse.oldest_due_hold_s or 0)
        if pulse.oldest_due_hold_s is not None:
            self.holds_are_due.set()
        if pulse.lapsed_batches:
            self.batches_have_lapsed.set()
        if context.settings.topics.relay_transactional_id not in pulse.held_leases:
            self.relay_lease_is_free.set()
