"""Releases the holds whose deadline has passed, once no capture that was sent in time can still be waiting.

It reads the ledger's clock, and after that the end of every partition of the commands. Whatever reached Kafka
before that time lies below those ends. Once all of that is answered, what was due at that time may expire.
So no broker's or producer's clock matters, nor the partition that a producer's key leads to.
"""

import asyncio
import logging

from kuatia_stream.ledger.expiry import expire_holds
from kuatia_stream.store.postgres.topics import COMMANDS, Mark
from kuatia_stream.worker.context import Context
from kuatia_stream.worker.tasks import end

_LEASE = "hold-expiry"
_POLL_S = 0.1

log = logging.getLogger(__name__)


async def keep_expiring(context: Context, holds_are_due: asyncio.Event) -> None:
    """The lease only keeps workers from doing the same work: a hold ends once, whoever ends it."""
    store, lease_ms = context.store, context.settings.kafka_session_timeout_ms
    while True:
        await holds_are_due.wait()
        holds_are_due.clear()
        if not await store.acquire_lease(_LEASE, context.name, lease_ms):
            continue
        try:
            cutoff = await store.get_time()
            await _wait_until_answered(context, await context.topics.command_ends())
            if expired := await expire_holds(context.path, cutoff):
                log.info("holds expired", extra={"count": expired})
        finally:
            await end(asyncio.create_task(store.release_lease(_LEASE, context.name)), context.grace_s)


async def _wait_until_answered(context: Context, ends: list[Mark]) -> None:
    """By whichever worker: each saves in the database how far it has answered its partitions."""
    while True:
        marks = await context.store.get_marks(COMMANDS)
        ends = [wanted for wanted in ends if not _has_reached(marks.get(wanted.partition), wanted)]
        if not ends:
            return
        await asyncio.sleep(_POLL_S)


def _has_reached(mark: Mark | None, wanted: Mark) -> bool:
    answered = mark.next_offset if mark and mark.topic_id == wanted.topic_id else 0
    return answered >= wanted.next_offset
