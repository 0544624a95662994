"""Checks that a transfer's refunds return no more than it paid, and that the stored remainders say so."""

from collections.abc import Iterator
from typing import Any

from kuatia_core import decode_envelope
from kuatia_stream.audit.deltas import UNREADABLE, sums_of
from kuatia_stream.audit.report import Findings
from kuatia_stream.audit.snapshot import Snapshot


async def check_refunds(snapshot: Snapshot, findings: Findings) -> None:
    transfer_id, original = None, None
    async for row in snapshot.rows("refunds"):
        try:
            if row["transfer_id"] != transfer_id:
                transfer_id, original = row["transfer_id"], None
                original = _Original(row)
            complaints = [*original.take(row)] if original else []
        except UNREADABLE:
            complaints = ["or one of its refunds is not stored, or cannot be read"]
        for complaint in complaints:
            findings.add("refund_mismatch", f"transfer {row['transfer_id'].hex()} {complaint}")


class _Original:
    """A transfer, and what its refunds so far have left of it."""

    def __init__(self, row: Any) -> None:
        self._standing = paid = sums_of(row["paid"])
        made = [(posting.owner, posting.asset) for posting in decode_envelope(row["envelope"]).creates]
        self._gainers = [holding for holding in dict.fromkeys([*made, *paid]) if paid.get(holding, 0) > 0]
        self._number = 0

    def take(self, refund: Any) -> Iterator[str]:
        if refund["is_reversed"]:
            yield "is both reversed and refunded"
        expected, self._number = self._number + 1, refund["number"]
        if self._number != expected:
            yield f"has no refund number {expected}"
        for holding, change in sums_of(refund["deltas"]).items():
            before = self._standing.get(holding, 0)
            self._standing[holding] = before + change
            if not min(before, 0) <= before + change <= max(before, 0):
                yield f"has a refund, number {self._number}, beyond its effect on account {holding[0]}"
        if [*map(int, refund["remaining"])] != [self._standing[holding] for holding in self._gainers]:
            yield f"does not have left, after refund {self._number}, what is stored as remaining"
