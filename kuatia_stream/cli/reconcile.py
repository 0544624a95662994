"""`reconcile` and `replay`."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from kuatia_stream.cli.failures import ExitStatus
from kuatia_stream.cli.output import counted, print_json, say
from kuatia_stream.cli.parameters import AsJson
from kuatia_stream.cli.wiring import with_settings

if TYPE_CHECKING:
    from kuatia_stream.reconciliation import Reconciliation
    from kuatia_stream.settings import Settings

_LINES_PER_KIND = 100
_KINDS = {
    "missing": "not in the database",
    "outcome": "with another outcome",
    "transfer": "with the same outcome under another transfer id",
}


@with_settings()
async def reconcile(settings: "Settings", as_json: AsJson = False) -> None:
    """Compare the receipts topic with the database, and list what differs.

    It writes nothing, so workers may keep running. Exits with 1 if anything differs.
    """
    from kuatia_stream import reconciliation

    _finish(await reconciliation.reconcile(settings), {} if as_json else None)


@with_settings()
async def replay(
    settings: "Settings",
    save_to: Annotated[
        Path,
        typer.Option(
            metavar="DIR",
            exists=True,
            file_okay=False,
            writable=True,
            help="Where to save the old events, if their topic must be made anew.",
        ),
    ] = Path(),
    as_json: AsJson = False,
) -> None:
    """After a restore, run the lost commands again in their first order, and list what still differs.

    Stop the workers first. If readers were given events that the database has lost, it deletes the events and
    balances topics, which then fill again. Exits with 1 if anything differs.
    """
    from kuatia_stream import reconciliation

    done = await reconciliation.replay(settings, folder=save_to)
    file = done.old_events_file and str(done.old_events_file)
    if not as_json:
        say(
            f"Ran {counted(done.commands_run, 'command')}, "
            f"and restored {counted(done.rejections_restored, 'rejection')}."
        )
        if file:
            say(
                f"The events topic was made anew: start its readers with empty state. "
                f"The old events are in {file}."
            )
        for note in done.topic_notes:
            say(note)
        say("The workers can be started.")
    fields = {
        "commands_run": done.commands_run,
        "rejections_restored": done.rejections_restored,
        "old_events_file": file,
    }
    _finish(done.report, fields if as_json else None)


def _finish(report: "Reconciliation", json_fields: dict[str, Any] | None) -> None:
    if json_fields is not None:
        counts = {"difference_count": report.counts.total(), "difference_counts": report.counts}
        listed = [asdict(each) for each in report.differences]
        print_json(
            json_fields
            | {
                "clean": report.is_clean,
                "holes": report.holes,
                "receipts": report.receipts,
                **counts,
                "differences": listed,
            }
        )
    else:
        for kind, count in report.counts.items():
            for difference in [each for each in report.differences if each.kind == kind][:_LINES_PER_KIND]:
                say(f"{kind}: {difference}")
            if count > _LINES_PER_KIND:
                say(f"{kind}: and {count - _LINES_PER_KIND:,} more; --json lists them")
        for hole in report.holes:
            say(f"cannot be compared: {hole}")
        found = ", ".join(f"{count:,} {_KINDS[kind]}" for kind, count in report.counts.items())
        verdict = found or ("others are gone, and commits may be lost" if report.holes else "no difference")
        say(f"Compared {counted(report.receipts, 'receipt')}: {verdict}.")
    if not report.is_clean:
        raise typer.Exit(ExitStatus.REFUSED)
