"""Checks each hold against its events: it ends once, and its captures paid what it says they did."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from kuatia_core import EventType, HoldStatus, PlaceHold, Void
from kuatia_core.ids import Holding
from kuatia_stream.audit.deltas import UNREADABLE, sums_of, without_zeros
from kuatia_stream.audit.fingerprints import Fingerprints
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


async def check_holds(snapshot: Snapshot, findings: Findings, fingerprints: Fingerprints) -> None:
    life: _Life | None = None
    async for row in snapshot.rows("holds"):
        if life and life.id != row["id"]:
            life.end()
            life = None
        if row["seq"] is None:
            life = _Life(row, findings)
        elif life:
            life.take(row)
        if life and row["fingerprint"] is not None and (commands := life.commands(row)):
            await fingerprints.expect(row["command_id"], row["fingerprint"], commands)
    if life:
        life.end()


class _Life:
    """A hold, and what its events so far come to. They are taken one by one, since they can be many."""

    def __init__(self, row: Any, findings: Findings) -> None:
        self.id: str = row["id"]
        self._row = row
        self._findings = findings
        self._version, self._placed_seq, self._last_type = 0, 0, ""
        self._placed, self._paid, self._held = Counter[Holding](), Counter[Holding](), Counter[Holding]()
        self._is_readable = True
        try:
            self._hold = hold_of(*row[:6])
            self._payer = self._hold.account
            if not all(type(figure) is int for leg in self._hold.transfer.movements for figure in leg):
                raise TypeError("a leg has a figure that is no integer")
        except UNREADABLE as damage:
            self._give_up(damage)

    def take(self, event: Any) -> None:
        self._report(self._event_faults(event))

    def end(self) -> None:
        self._report(self._final_faults())

    def commands(self, row: Any) -> list[PlaceHold | Void]:
        """Those that can have placed or voided it. A deadline does not tell what lifetime was given."""
        if not self._is_readable:
            return []
        if row["seq"] is not None:
            return [Void("", self.id), Void("", self.id, account=self._payer)]
        return [PlaceHold("", self._hold.transfer)] if self._hold.expires_at is None else []

    def _report(self, faults: Iterator[tuple[str, str]]) -> None:
        try:
            for kind, complaint in faults if self._is_readable else ():
                self._findings.add(kind, f"hold {self.id!r} {complaint}")
        except UNREADABLE as damage:
            self._give_up(damage)

    def _give_up(self, damage: BaseException) -> None:
        self._is_readable = False
        self._findings.add("hold_damaged", f"hold {self.id!r} cannot be read: {repr(damage)[:200]}")

    def _event_faults(self, event: Any) -> Iterator[tuple[str, str]]:
        seq, kind, is_first = event["seq"], event["type"], not self._version
        self._version += 1
        if event["version"] != self._version:
            yield "hold_mismatch", f"does not have one event for each version, in order, at event {seq}"
        may_go_on = is_first or self._last_type in _LAST_EVENTS[HoldStatus.OPEN]
        if (kind == EventType.HOLD_PLACED) != is_first or not may_go_on:
            yield "hold_mismatch", f"cannot have event {seq} ({kind}) after {self._last_type or 'nothing'}"
        if kind != EventType.TRANSFER_COMMITTED and event["account"] != self._payer:
            yield "hold_mismatch", f"and its event {seq} disagree on its first payer"
        paid, held = sums_of(event["deltas"]), sums_of(event["held_deltas"])
        if any(change < min(held.get(holding, 0), 0) for holding, change in paid.items()):
            yield "hold_mismatch", f"pays more than it releases in event {seq}"
        if is_first:
            self._placed_seq = seq
            self._placed.update(held)
        self._last_type = kind
        self._paid.update(paid)
        self._held.update(held)

    def _final_faults(self) -> Iterator[tuple[str, str]]:
        hold, is_open = self._hold, self._hold.status is HoldStatus.OPEN
        if self._row["fingerprint"] is None:
            yield "outcome_missing", "has no outcome under its id"
        if hold.version != self._version:
            yield "hold_mismatch", f"is at version {hold.version}, but has {self._version} events"
        if self._last_type not in _LAST_EVENTS[hold.status]:
            yield "hold_mismatch", f"is {hold.status}, but its last event is {self._last_type or 'missing'}"
        if min(*hold.captured, *hold.remaining) < 0 or any(hold.remaining) != is_open:
            yield "hold_mismatch", f"is {hold.status}, with {[*hold.remaining[:20]]} remaining"

        for (payer, payee, asset, amount), captured, left in zip(
            hold.transfer.movements, hold.captured, hold.remaining, strict=True
        ):
            self._placed[payer, asset] -= amount
            self._paid[payer, asset] += captured
            self._paid[payee, asset] -= captured
            self._held[payer, asset] -= left
        for what, difference in (("placed", self._placed), ("paid", self._paid), ("held", self._held)):
            if without_zeros(difference):
                yield "hold_mismatch", f"and its events disagree on what was {what}"

        if is_open and set(self._row["parties"]) != {(account, self._placed_seq) for account in hold.parties}:
            yield "hold_parties", "is not listed for exactly its payers and payees"
