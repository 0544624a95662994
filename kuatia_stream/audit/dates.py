"""Checks that the tables behind statements and balances at a time follow from the entries and the events."""

from kuatia_stream.audit.report import Findings
from kuatia_stream.audit.snapshot import Snapshot

_HOLDING = "account {account}, asset {asset}: "
_COMPLAINTS = {
    "entry": _HOLDING + "dated_entries disagrees with event {place}",
    "entry_order": _HOLDING + "the entry of event {place} is out of order, but not in dated_entries",
    "run": _HOLDING + "dated_runs is wrong about the run that begins at position {place}",
    "sum": _HOLDING + "dated_sums does not add up the dated entries",
    "event": "dated_events disagrees with event {place}",
    "event_order": "event {place} was recorded before the one that it follows, but is not in dated_events",
    "event_run": "dated_event_runs is wrong about the run that begins at event {place}",
}


async def check_dates(snapshot: Snapshot, findings: Findings) -> None:
    for query in ("misdated_entries", "misdated_sums", "misdated_events"):
        async for row in snapshot.rows(query):
            findings.add("dates_mismatch", _COMPLAINTS[row["fault"]].format(**row))
