"""Runs every check on one snapshot."""

from collections.abc import Callable

from kuatia_stream.audit.accounts import check_account_versions
from kuatia_stream.audit.dates import check_dates
from kuatia_stream.audit.envelopes import check_envelopes
from kuatia_stream.audit.holds import check_holds
from kuatia_stream.audit.outcomes import check_rejections
from kuatia_stream.audit.pending import check_pending_batches
from kuatia_stream.audit.refunds import check_refunds
from kuatia_stream.audit.report import AuditReport, Findings
from kuatia_stream.audit.snapshot import WHOLE_LEDGER_CHECKS, Snapshot
from kuatia_stream.store.postgres import PostgresStore

_ENVELOPES_SHARE = 0.6  # of the time, roughly


async def audit(
    store: PostgresStore,
    *,
    faults_per_kind: int = 20,
    on_progress: Callable[[float], None] = lambda share_done: None,
) -> AuditReport:
    """Check the whole ledger as it stood at one moment. It writes nothing and holds up no worker."""
    if faults_per_kind < 1:
        raise ValueError(f"faults_per_kind must be positive, not {faults_per_kind}")
    findings = Findings(faults_per_kind)
    async with store.snapshot() as connection:
        snapshot = Snapshot(connection)
        await snapshot.row("plan_for_whole_tables")
        sizes = await snapshot.row("sizes")
        await check_account_versions(snapshot, findings)
        await check_rejections(snapshot, findings)
        await check_pending_batches(snapshot, findings)
        await check_holds(snapshot, findings)
        await check_refunds(snapshot, findings)
        await check_dates(snapshot, findings)
        async for checked in check_envelopes(snapshot, findings):
            on_progress(_ENVELOPES_SHARE * checked / sizes["transfers"])
        for done, check in enumerate(WHOLE_LEDGER_CHECKS, start=1):
            async for kind, message in snapshot.rows(check):
                findings.add(kind, message)
            on_progress(_ENVELOPES_SHARE + (1 - _ENVELOPES_SHARE) * done / len(WHOLE_LEDGER_CHECKS))
    return AuditReport(tuple(findings.kept), dict(findings.counts), **sizes)
