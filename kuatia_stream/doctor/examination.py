"""Runs every check. One server that is out of reach does not keep the other from being checked."""

import asyncio
from collections.abc import AsyncIterator

from kuatia_core import Internal
from kuatia_stream.doctor.cluster import examine_cluster
from kuatia_stream.doctor.database import examine_database
from kuatia_stream.doctor.findings import Finding, Level
from kuatia_stream.kafka import KafkaUnavailable, open_admin
from kuatia_stream.kafka.errors import is_denial
from kuatia_stream.kafka.metadata import require_topics
from kuatia_stream.receipt_check import first_unbacked, offsets_in
from kuatia_stream.settings import Settings
from kuatia_stream.store import WiringError
from kuatia_stream.store.postgres import PostgresStore
from kuatia_stream.store.postgres.topics import RECEIPTS
from kuatia_stream.worker import read_status
from kuatia_stream.worker.wiring import RESTORE_ADVICE

_BLOCKING = ("schema", "privileges", "poolers")


async def examine(settings: Settings) -> list[Finding]:
    """Dangers come first."""
    url = settings.require_database_url()
    database, cluster = await asyncio.gather(
        _collect("postgresql", examine_database(url)), _collect("kafka", examine_cluster(settings))
    )
    findings = database + cluster
    if not any(map(_rules_out_the_rest, findings)):
        findings += await _collect("ledger", _examine_together(settings, url))
    return sorted(findings, key=lambda finding: finding.level is Level.WARNING)


def _rules_out_the_rest(finding: Finding) -> bool:
    is_blocking = finding.check in _BLOCKING or finding.found.startswith("topics are missing")
    return finding.level is Level.OUT_OF_REACH or (finding.level is Level.DANGER and is_blocking)


async def _collect(subject: str, checks: AsyncIterator[Finding]) -> list[Finding]:
    findings = []
    try:
        async for finding in checks:
            findings.append(finding)
    except WiringError as error:
        findings.append(
            Finding(subject, Level.DANGER, str(error), "workers refuse to start", "do as the finding says")
        )
    except (Internal, KafkaUnavailable) as error:
        if is_denial(error):
            findings.append(
                Finding("acls", Level.WARNING, str(error), "some checks were not made", "grant that right")
            )
        else:
            findings.append(
                Finding(
                    subject,
                    Level.OUT_OF_REACH,
                    str(error),
                    "some checks were not made",
                    "start the server, or correct the settings",
                )
            )
    return findings


async def _examine_together(settings: Settings, url: str) -> AsyncIterator[Finding]:
    status, receipts = await read_status(settings), settings.topics.receipts
    for gap in status.gaps:
        mend = "have producers send again what has no receipt, then delete the row from kuatia.command_gaps"
        yield Finding("retention", Level.DANGER, str(gap), "those commands will never be answered", mend)
    if status.held_back:
        found = f"{status.held_back:,} records of {settings.topics.commands} wait behind an open transaction"
        yield Finding(
            "topics",
            Level.WARNING,
            found,
            "no worker can read them",
            "if it lasts, stop its producer; Kafka then aborts it",
        )
    async with (
        await PostgresStore.connect(url, pool_size=1, access="read") as store,
        open_admin(settings) as admin,
    ):
        if not await store.get_topic_shapes():
            risk = "if Kafka is lost, the topics come back with default partitions and replicas"
            yield Finding(
                "topics",
                Level.WARNING,
                "the database does not know the topics' shape",
                risk,
                "run `kuatia-stream init`",
            )
        if (marks := await store.get_marks(RECEIPTS)) and not store.is_on_standby:
            starts = offsets_in(marks, (await require_topics(admin, receipts)).topics[receipts])
            if unbacked := await first_unbacked(settings, store, starts):
                yield Finding(
                    "ledger",
                    Level.DANGER,
                    str(unbacked),
                    "commits were lost, and workers refuse to start",
                    RESTORE_ADVICE,
                )
