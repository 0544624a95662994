"""Checks each hold against its events: it ends once, and its captures paid what it says they did."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from kuatia_core import EventType, Hold, HoldStatus, InvariantBroken
from kuatia_core.ids import Holding
from kuatia_stream.audit.report import Findings
from kuatia_stream.audit.snapshot import Snapshot
from kuatia_stream.store.postgres.holds import hold_of

_CHANGES = (EventType.TRANSFER_COMMITTED, EventType.HOLD_ADJUSTED)
_LAST_EVENTS = {
    HoldStatus.OPEN: (EventType.HOLD_PLACED, *_CHANGES),
    HoldStatus.CAPTURED: _CHANGES,
    HoldStatus.VOIDED: (EventType.HOLD_VOIDED,),
    HoldStatus.EXPIRED: (EventType.HOLD_EXPIRED,),
}


async def check_holds(snapshot: Snapshot, findings: Findings) -> None:
    async for row in snapshot.rows("holds"):
        try:
            faults = [*_faults(hold_of(*row[:6]), row)]
        except (InvariantBroken, LookupError, TypeError, ValueError) as damage:
            faults = [("hold_damaged", f"cannot be read: {damage!r}")]
        for kind, complaint in faults:
            findings.add(kind, f"hold {row['id']!r} {complaint}")


def sums_of(*deltas_texts: str) -> dict[Holding, int]:
    """Events' deltas, as they are stored, added up. What comes to zero is left out."""
    sums = Counter[Holding]()
    for text in deltas_texts:
        for account, asset, amount in json.loads(text):
            sums[account, asset] += amount
    return {holding: amount for holding, amount in sums.items() if amount}


def _faults(hold: Hold, row: Any) -> Iterator[tuple[str, str]]:
    if not row["has_outcome"]:
        yield "outcome_missing", "has no outcome under its id"
    if [event[1] for event in row["events"]] != [*range(1, len(row["events"]) + 1)] or hold.version != len(
        row["events"]
    ):
        yield "hold_mismatch", f"is at version {hold.version}, but does not have one event for each, in order"
        return
    seqs, _, types, deltas, held_deltas = zip(*row["events"], strict=True)
    if not _is_one_life(types, hold.status):
        yield "hold_mismatch", f"is {hold.status}, but its events are {', '.join(types[:20])}"
    if min(*hold.captured, *hold.remaining) < 0 or any(hold.remaining) != (hold.status is HoldStatus.OPEN):
        yield "hold_mismatch", f"is {hold.status}, with {[*hold.remaining[:20]]} remaining"

    placed, paid, held = [], list[tuple[int, int, int]](), []
    for (payer, payee, asset, amount), captured, left in zip(
        hold.transfer.movements, hold.captured, hold.remaining, strict=True
    ):
        placed.append((payer, asset, amount))
        paid += (payer, asset, -captured), (payee, asset, captured)
        held.append((payer, asset, left))
    for what, of_legs, of_events in (
        ("placed", placed, held_deltas[:1]),
        ("paid", paid, deltas),
        ("held", held, held_deltas),
    ):
        if sums_of(json.dumps(of_legs)) != sums_of(*of_events):
            yield "hold_mismatch", f"and its events disagree on what was {what}"
    for seq, moved, released in zip(seqs, deltas, held_deltas, strict=True):
        freed = sums_of(released)
        if any(change < freed.get(holding, 0) and change < 0 for holding, change in sums_of(moved).items()):
            yield "hold_mismatch", f"pays more than it releases in event {seq}"

    listed = {(account, seqs[0]) for account in hold.parties} if hold.status is HoldStatus.OPEN else set()
    if listed and set(row["parties"]) != listed:
        yield "hold_parties", "is not listed for exactly its payers and payees"


def _is_one_life(types: Sequence[str], status: HoldStatus) -> bool:
    is_placed_once = types[0] == EventType.HOLD_PLACED and EventType.HOLD_PLACED not in types[1:]
    return (
        is_placed_once and all(each in _CHANGES for each in types[1:-1]) and types[-1] in _LAST_EVENTS[status]
    )
