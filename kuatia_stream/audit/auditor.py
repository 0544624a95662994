"""Runs every check on one snapshot."""

from collections.abc import Callable

from asyncpg import DataError

from kuatia_stream.audit.accounts import check_account_versions
from kuatia_stream.audit.books import check_books
from kuatia_stream.audit.dates import check_dates
from kuatia_stream.audit.envelopes import check_envelopes
from kuatia_stream.audit.fingerprints import Fingerprints
from kuatia_stream.audit.holds import check_holds
from kuatia_stream.audit.outcomes import check_register_commands, check_rejections, check_reversals
from kuatia_stream.audit.pending import check_pending_batches
from kuatia_stream.audit.refunds import check_refunds
from kuatia_stream.audit.report import AuditReport, Findings
from kuatia_stream.audit.sagas import check_sagas
from kuatia_stream.audit.snapshot import SQL_CHECKS, Snapshot
from kuatia_stream.audit.tree import Coverage, check_tree
from kuatia_stream.proofs import Checkpoint
from kuatia_stream.store.postgres import PostgresStore

_TREE_SHARE, _ENVELOPES_SHARE, _SQL_SHARE = 0.2, 0.5, 0.3  # of the time, roughly


async def audit(
    store: PostgresStore,
    *,
    faults_per_kind: int = 20,
    on_progress: Callable[[float], None] = lambda share_done: None,
    checkpoint: Checkpoint | None = None,
    since: Checkpoint | None = None,
) -> AuditReport:
    """Check the ledger as it stood at one moment. It writes nothing and holds up no worker.

    The ledger must extend `checkpoint` and `since`, and only what came after `since` is checked.
    Verify their signatures first.
    """
    if faults_per_kind < 1:
        raise ValueError(f"faults_per_kind must be positive, not {faults_per_kind}")
    findings = Findings(faults_per_kind)
    async with store.snapshot() as connection:
        snapshot = Snapshot(connection)
        await snapshot.row("plan_for_whole_tables")
        covered = await _check_tree(snapshot, findings, checkpoint, since)
        on_progress(_TREE_SHARE)
        if covered.after_batch > 0:
            await snapshot.narrow(covered.after_seq, covered.after_batch)
        sizes = await snapshot.row("sizes")
        await _check_rows(snapshot, findings, sizes["transfers"], on_progress)
    return AuditReport(
        tuple(findings.kept),
        dict(findings.counts),
        **sizes,
        leaves=covered.leaves,
        unhashed_batches=covered.unhashed_batches,
    )


async def _check_tree(
    snapshot: Snapshot, findings: Findings, checkpoint: Checkpoint | None, since: Checkpoint | None
) -> Coverage:
    await snapshot.row("before_the_tree")
    try:
        return await check_tree(snapshot, findings, checkpoint=checkpoint, since=since)
    except DataError as damage:
        findings.add("tree_damaged", f"the tree could not be checked, since a value cannot be read: {damage}")
        await snapshot.row("back_to_before_the_tree")
        return Coverage(0, 0, 0, 0)


async def _check_rows(
    snapshot: Snapshot, findings: Findings, transfers: int, on_progress: Callable[[float], None]
) -> None:
    fingerprints = Fingerprints(snapshot, findings)
    await check_account_versions(snapshot, findings, fingerprints)
    await check_register_commands(snapshot, fingerprints)
    await check_books(snapshot, findings)
    await check_rejections(snapshot, findings)
    await check_reversals(snapshot, findings)
    await check_sagas(snapshot, findings)
    await check_pending_batches(snapshot, findings)
    await check_holds(snapshot, findings, fingerprints)
    await check_refunds(snapshot, findings)
    await check_dates(snapshot, findings)
    async for checked in check_envelopes(snapshot, findings, fingerprints):
        on_progress(_TREE_SHARE + _ENVELOPES_SHARE * min(checked / transfers, 1))
    await fingerprints.settle()
    for done, check in enumerate(SQL_CHECKS, start=1):
        async for kind, message in snapshot.rows(check):
            findings.add(kind, message)
        on_progress(1 - _SQL_SHARE * (1 - done / len(SQL_CHECKS)))
