"""`audit`."""

from typing import TYPE_CHECKING, Annotated

import typer

from kuatia_stream.cli.failures import ExitStatus
from kuatia_stream.cli.output import counted, print_json, progress_bar, say
from kuatia_stream.cli.parameters import AsJson, integer_within
from kuatia_stream.cli.wiring import open_store, with_settings

if TYPE_CHECKING:
    from kuatia_stream.audit import AuditReport
    from kuatia_stream.settings import Settings


@with_settings()
async def audit(
    settings: "Settings",
    faults_per_kind: Annotated[
        int,
        typer.Option(metavar="N", parser=integer_within(1, 1_000_000), help="List so many; all are counted."),
    ] = 20,
    as_json: AsJson = False,
) -> None:
    """Check the whole stored ledger, and name each fault.

    It reads one snapshot and writes nothing, so workers may keep running. Exits with 1 on any fault.
    """
    from kuatia_stream.audit import audit as audit_store

    async with open_store(settings) as store:
        with progress_bar("Auditing") as show_progress:
            report = await audit_store(store, faults_per_kind=faults_per_kind, on_progress=show_progress)
    sizes = {name: getattr(report, name) for name in ("accounts", "transfers", "postings", "events")}
    if as_json:
        faults = [fault._asdict() for fault in report.faults]
        counts = {"fault_count": report.fault_count, "fault_counts": report.fault_counts}
        print_json({"clean": not faults, **sizes, **counts, "faults": faults})
    else:
        _print_faults(report)
        checked = ", ".join(counted(size, name.removesuffix("s")) for name, size in sizes.items())
        say(f"{counted(report.fault_count, 'fault') if report.faults else 'Clean: no fault'} in {checked}.")
    if report.faults:
        raise typer.Exit(ExitStatus.REFUSED)


def _print_faults(report: "AuditReport") -> None:
    for kind, count in report.fault_counts.items():
        listed = [fault.message for fault in report.faults if fault.kind == kind]
        for message in listed:
            say(f"{kind}: {message}")
        if count > len(listed):
            say(f"{kind}: and {count - len(listed):,} more")
