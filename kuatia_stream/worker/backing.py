"""Refuses a database that has lost commits whose receipts are out.

A worker keeps to one run of one server, so this is needed only when it connects. The marks in the database
say which receipts need no look, and a restore or a promotion sets them back together with the commits.
"""

import logging

from kuatia_stream.kafka import KafkaUnavailable
from kuatia_stream.kafka.errors import is_denial
from kuatia_stream.kafka.metadata import TopicState
from kuatia_stream.receipt_check import first_unbacked, offsets_in
from kuatia_stream.settings import Settings
from kuatia_stream.store import WiringError
from kuatia_stream.store.postgres import PostgresStore
from kuatia_stream.store.postgres.topics import RECEIPTS
from kuatia_stream.worker.marks import Marks
from kuatia_stream.worker.wiring import RESTORE_ADVICE, database_deadline

log = logging.getLogger(__name__)


async def check_receipts_are_backed(
    settings: Settings, store: PostgresStore, topic: TopicState, own: Marks
) -> None:
    async with database_deadline():
        marks = await store.get_marks(RECEIPTS)
    if not marks:  # `init` has not seen these topics yet
        return
    starts = offsets_in(marks, topic)
    # Our last receipts from the old server may have gone out after another worker had checked the new one.
    for number, offset in offsets_in(own.backed, topic).items():
        starts[number] = min(offset, starts.get(number, 0))
    try:
        unbacked = await first_unbacked(settings, store, starts)
    except KafkaUnavailable as failure:
        if not is_denial(failure):
            raise
        mend = f"let workers read {topic.name}"
        log.warning("lost commits cannot be noticed", extra={"cause": str(failure), "mend": mend})
        return
    if unbacked:
        raise WiringError(
            "the database no longer backs a receipt, so it was restored, or a standby that was behind was "
            f"promoted: {unbacked}. {RESTORE_ADVICE}"
        )
