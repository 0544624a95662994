"""Checks each envelope against its ID, and the rows that were made from it against the envelope."""

from collections.abc import AsyncIterator, Iterator, Sequence
from typing import Any

from kuatia_core import AccountSnapshotId, Envelope, InvariantBroken, decode_envelope
from kuatia_core.attachments import HOLD_KEY, REFUNDS_KEY
from kuatia_core.canonical import double_sha256
from kuatia_stream.audit.fingerprints import Fingerprints
from kuatia_stream.audit.report import Findings
from kuatia_stream.audit.snapshot import Snapshot
from kuatia_stream.audit.transfer_events import event_faults
from kuatia_stream.audit.transfer_outcomes import TransferOutcomes

_PINS_IN_MEMORY_MAX = 20_000
_PROGRESS_EVERY = 1_000


async def check_envelopes(
    snapshot: Snapshot, findings: Findings, fingerprints: Fingerprints
) -> AsyncIterator[int]:
    """Yields, now and then, how many transfers it has checked."""
    pins = _Pins(snapshot, findings)
    checked = 0
    async for row in snapshot.rows("transfers"):
        try:
            envelope = _decode(row)
        except InvariantBroken as damage:
            findings.add("envelope_damaged", f"transfer {row['id'].hex()}: {damage}")
        else:
            outcomes = TransferOutcomes(row, envelope)
            for kind, complaint in _faults(row, envelope, outcomes):
                findings.add(kind, f"transfer {row['id'].hex()} {complaint}")
            await outcomes.expect_commands(fingerprints)
            if row["seq"] is not None:
                pins.note(envelope.account_snapshots, row["seq"])
            if len(pins) >= _PINS_IN_MEMORY_MAX:
                await pins.check()
        checked += 1
        if checked % _PROGRESS_EVERY == 0:
            yield checked
    await pins.check()


def _decode(row: Any) -> Envelope:
    if row["envelope"] is None:
        raise InvariantBroken("its envelope is not stored")
    return decode_envelope(row["envelope"])


def _faults(row: Any, envelope: Envelope, outcomes: TransferOutcomes) -> Iterator[tuple[str, str]]:
    if (digest := double_sha256(row["envelope"])) != row["id"]:
        yield "envelope_hash", f"holds an envelope that hashes to {digest.hex()}"
    if row["book"] != envelope.book:
        yield "transfer_columns", f"has book {row['book']}, but its envelope says {envelope.book}"
    if row["misdated"]:
        yield "transfer_columns", "has a committed_at that is not the time of its event"
    yield from outcomes.faults()
    # An exact reversal carries the original's metadata, and is neither a capture nor a refund.
    if outcomes.reverses is None:
        if envelope.metadata.get(HOLD_KEY, b"").decode(errors="replace") != (row["hold"] or ""):
            yield "hold_mismatch", "and its event do not name the same hold"
        if envelope.metadata.get(REFUNDS_KEY, b"") != (row["refunded"] or b"").hex().encode():
            yield "refund_mismatch", "and the list of refunds do not name the same original"
    elif row["hold"] is not None or row["refunded"] is not None:
        yield "event_link", "is a reversal, and so can be no capture and no refund"
    if row["seq"] is None:
        yield "event_missing", "has no event"
    else:
        yield from event_faults(row, envelope, outcomes)
    # Postings are compared as text, which is much quicker to read than rows.
    created = [
        f"{index} {owner} {asset} {value}" for index, (owner, asset, value, _) in enumerate(envelope.creates)
    ]
    if ",".join(created) != (row["postings"] or ""):
        yield from _posting_faults(row["postings"].split(",") if row["postings"] else (), created)


def _posting_faults(rows: Sequence[str], creates: Sequence[str]) -> Iterator[tuple[str, str]]:
    stored = {int(row.partition(" ")[0]): row for row in rows}
    for index, created in enumerate(creates):
        if (found := stored.pop(index, None)) != created:
            instead = "it is not stored" if found is None else f"it is stored as {_describe(found)}"
            yield "posting_mismatch", f"creates posting {index} as {_describe(created)}, but {instead}"
    for index, surplus in stored.items():
        yield "posting_mismatch", f"creates no posting {index}, but one is stored as {_describe(surplus)}"


def _describe(posting: str) -> str:
    _, owner, asset, value = posting.split()
    return f"{value} of asset {asset} for account {owner}"


class _Pins:
    """The account versions that envelopes pin, each with the first and the last event that relies on it."""

    def __init__(self, snapshot: Snapshot, findings: Findings) -> None:
        self._snapshot = snapshot
        self._findings = findings
        self._spans: dict[AccountSnapshotId, list[int]] = {}

    def __len__(self) -> int:
        return len(self._spans)

    def note(self, pins: Sequence[AccountSnapshotId], seq: int) -> None:
        for pin in pins:
            span = self._spans.setdefault(pin, [seq, seq])
            if seq > span[1]:
                span[1] = seq
            elif seq < span[0]:
                span[0] = seq

    async def check(self) -> None:
        if self._spans:
            columns = zip(*[(*pin, *span) for pin, span in self._spans.items()], strict=True)
            async for (message,) in self._snapshot.rows("wrong_pins", *columns):
                self._findings.add("pin_mismatch", message)
            self._spans.clear()
