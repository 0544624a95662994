"""`audit`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from kuatia_stream.cli.failures import ExitStatus, WrongUsage
from kuatia_stream.cli.output import counted, print_json, progress_bar, say, warn
from kuatia_stream.cli.parameters import AsJson, integer_within
from kuatia_stream.cli.proof_files import Keys, parse_keys, read_checkpoint
from kuatia_stream.cli.wiring import open_store, with_settings

if TYPE_CHECKING:
    from kuatia_stream.audit import AuditReport
    from kuatia_stream.proofs import Checkpoint
    from kuatia_stream.settings import Settings


@with_settings()
async def audit(
    settings: "Settings",
    faults_per_kind: Annotated[
        int,
        typer.Option(metavar="N", parser=integer_within(1, 1_000_000), help="List so many; all are counted."),
    ] = 20,
    checkpoint: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also prove that the ledger extends this checkpoint.")
    ] = None,
    since: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Check only what came after this checkpoint.")
    ] = None,
    keys: Keys = None,
    as_json: AsJson = False,
) -> None:
    """Check the whole stored ledger, and name each fault.

    It reads one snapshot and writes nothing, so workers may keep running. Exits with 1 on any fault.
    """
    from kuatia_stream.audit import audit as audit_store

    if keys and not (checkpoint or since):
        raise WrongUsage("--key checks the signature of --checkpoint or --since: give one of them")
    old, start = _read(checkpoint, keys, must_be_signed=True), _read(since, keys, must_be_signed=bool(keys))
    async with open_store(settings) as store:
        with progress_bar("Auditing") as show_progress:
            report = await audit_store(
                store, faults_per_kind=faults_per_kind, on_progress=show_progress, checkpoint=old, since=start
            )
    sizes = {name: getattr(report, name) for name in ("accounts", "transfers", "postings", "events")}
    if as_json:
        faults = [fault._asdict() for fault in report.faults]
        counts = {"fault_count": report.fault_count, "fault_counts": report.fault_counts}
        tree = {"leaves": report.leaves, "unhashed_batches": report.unhashed_batches}
        print_json({"clean": not faults, **sizes, **counts, "faults": faults, **tree})
    else:
        _print_faults(report)
        _print_coverage(report, old, start)
        checked = ", ".join(counted(size, name.removesuffix("s")) for name, size in sizes.items())
        say(f"{counted(report.fault_count, 'fault') if report.faults else 'Clean: no fault'} in {checked}.")
    if report.faults:
        raise typer.Exit(ExitStatus.REFUSED)


def _read(file: Path | None, keys: list[str] | None, *, must_be_signed: bool) -> "Checkpoint | None":
    from kuatia_stream.proofs import Unproven

    if file is None:
        return None
    checkpoint = read_checkpoint(file)
    try:
        if must_be_signed:
            checkpoint.verify(parse_keys(keys))
    except Unproven as flaw:
        warn(f"error: {file}: {flaw}")
        raise typer.Exit(ExitStatus.REFUSED) from None
    return checkpoint


def _print_coverage(report: "AuditReport", old: "Checkpoint | None", start: "Checkpoint | None") -> None:
    if old and not start and not report.faults:
        say(f"The ledger extends the checkpoint: its first {old.size:,} leaves are unchanged.")
    if start and not report.faults:
        say(f"The tree extends the checkpoint. The rows behind its {start.size:,} leaves were not checked.")
    if report.unhashed_batches and (old or start or sys.stderr.isatty()):
        batches = "batch" if report.unhashed_batches == 1 else f"{report.unhashed_batches:,} batches"
        warn(f"The tree does not cover the last {batches} yet. A running worker adds each within seconds.")


def _print_faults(report: "AuditReport") -> None:
    for kind, count in report.fault_counts.items():
        listed = [fault.message for fault in report.faults if fault.kind == kind]
        for message in listed:
            say(f"{kind}: {message}")
        if count > len(listed):
            say(f"{kind}: and {count - len(listed):,} more")
