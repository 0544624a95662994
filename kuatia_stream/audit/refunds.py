"""Checks that a transfer's refunds return no more than it paid, and that the stored remainders say so."""

from collections.abc import Iterator
from typing import Any

from kuatia_core import InvariantBroken, decode_envelope
from kuatia_stream.audit.holds import sums_of
from kuatia_stream.audit.report import Findings
from kuatia_stream.audit.snapshot import Snapshot


async def check_refunds(snapshot: Snapshot, findings: Findings) -> None:
    async for row in snapshot.rows("refunded_transfers"):
        try:
            complaints = [*_complaints(row)]
        except (InvariantBroken, LookupError, TypeError, ValueError):
            complaints = ["or one of its refunds is not stored, or cannot be read"]
        for complaint in complaints:
            findings.add("refund_mismatch", f"transfer {row['transfer_id'].hex()} {complaint}")


def _complaints(row: Any) -> Iterator[str]:
    if row["is_reversed"]:
        yield "is both reversed and refunded"
    paid = sums_of(row["deltas"])
    made = [(posting.owner, posting.asset) for posting in decode_envelope(row["envelope"]).creates]
    gainers = [holding for holding in dict.fromkeys([*made, *paid]) if paid.get(holding, 0) > 0]
    standing = dict(paid)
    for expected, (number, remaining, deltas) in enumerate(row["refunds"], start=1):
        if number != expected:
            yield f"has no refund number {expected}"
            return
        for holding, change in sums_of(deltas).items():
            before = standing.get(holding, 0)
            standing[holding] = before + change
            if not min(before, 0) <= before + change <= max(before, 0):
                yield f"has a refund, number {number}, that goes beyond its effect on account {holding[0]}"
        if [*map(int, remaining)] != [standing[holding] for holding in gainers]:
            yield f"does not have left, after refund {number}, what is stored as remaining"
