"""`doctor`."""

from dataclasses import asdict
from typing import TYPE_CHECKING

import typer

from kuatia_stream.cli.failures import ExitStatus
from kuatia_stream.cli.output import counted, print_json, say
from kuatia_stream.cli.parameters import AsJson
from kuatia_stream.cli.wiring import with_settings

if TYPE_CHECKING:
    from kuatia_stream.settings import Settings


@with_settings()
async def doctor(settings: "Settings", as_json: AsJson = False) -> None:
    """Check the topics, the database and their settings, and say how to mend what is unsafe.

    It changes nothing. Run it with a worker's settings. Exits with 1 on a danger.
    """
    from kuatia_stream.doctor import Level, examine

    findings = await examine(settings)
    levels = [finding.level for finding in findings]
    if as_json:
        print_json({"safe": set(levels) <= {Level.WARNING}, "findings": [*map(asdict, findings)]})
    else:
        for finding in findings:
            say(f"{finding.level.replace('_', ' ')} ({finding.check}): {finding.found}")
            say(f"  risk: {finding.risk}")
            say(f"  mend: {finding.mend}")
        say(
            " and ".join(counted(levels.count(level), level) for level in (Level.DANGER, Level.WARNING)) + "."
        )
    if Level.OUT_OF_REACH in levels:
        raise typer.Exit(ExitStatus.OUT_OF_REACH)
    if Level.DANGER in levels:
        raise typer.Exit(ExitStatus.REFUSED)
