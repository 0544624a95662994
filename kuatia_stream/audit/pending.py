"""Checks that recovery could finish each pending batch."""

from kuatia_core import InvariantBroken
from kuatia_stream.audit.deltas import UNREADABLE
from kuatia_stream.audit.report import Findings
from kuatia_stream.audit.snapshot import Snapshot
from kuatia_stream.store.postgres.record_body import decode_record
from kuatia_stream.store.records import SagaHead, SagaPhase


async def check_pending_batches(snapshot: Snapshot, findings: Findings) -> None:
    async for reservation, phase, body in snapshot.rows("pending_sagas"):
        try:
            record = decode_record(SagaHead(reservation, SagaPhase(phase), 0, {}, False), body)
            if record.phase is SagaPhase.FINALIZING and record.writes is None:
                raise InvariantBroken("it is finalizing, but does not say what")
        except UNREADABLE as damage:
            findings.add("saga_damaged", f"pending saga {reservation}: {damage}")
