"""The bytes of `pending_sagas.body`. A record can outlive an upgrade, so this is a stored format."""

import json
from collections.abc import Callable, Sequence
from dataclasses import astuple
from typing import Any

from kuatia_core import (
    Asset,
    Delta,
    EventType,
    Hold,
    HoldStatus,
    NewEvent,
    PolicyKind,
    Posting,
    PostingId,
    PostingStatus,
    UserData,
    decode_account,
)
from kuatia_core.attachments import FrozenMetadata
from kuatia_core.books import encode_book
from kuatia_core.canonical import POSTING_ID, U32, encode_sized
from kuatia_core.decoding import Reader
from kuatia_core.planning.requests import Request
from kuatia_core.planning.writes import HoldWrite, NewTransfer, StoredOutcome, StoredRefund, Writes
from kuatia_core.transfers import encode_transfer
from kuatia_stream.store.records import PendingSaga, SagaHead

# A row that has none of the later fields is written as format 1 wrote it.
_FIRST_OUTCOME_FIELDS = 6
_FIRST_EVENT_FIELDS = 5
_EVENT_FIELDS_WITH_HOLDS = 8


def encode_body(record: PendingSaga) -> bytes:
    parts = [U32.pack(len(record.requests))]
    for request in record.requests:
        key = request.key.encode()
        parts += (U32.pack(len(key)), key, U32.pack(len(request.content)), request.content)
    parts.append(U32.pack(len(record.transfer_ids)))
    parts += [
        b"\x00" if transfer_id is None else b"\x01" + transfer_id for transfer_id in record.transfer_ids
    ]
    parts.append(U32.pack(len(record.reserved)))
    parts += [POSTING_ID.pack(*posting_id) for posting_id in record.reserved]
    parts.append(encode_sized(b"" if record.writes is None else _encode_writes(record.writes)))
    return b"".join(parts)


def decode_record(head: SagaHead, body: bytes) -> PendingSaga:
    def read(reader: Reader) -> PendingSaga:
        requests = reader.many(lambda: Request.restore(reader.sized().decode(), reader.sized()))
        transfer_ids = reader.many(lambda: reader.take(32) if reader.flag() else None)
        reserved = reader.many(lambda: PostingId(*reader.unpack(POSTING_ID)))
        writes = _decode_writes(text) if (text := reader.sized()) else None
        reservation, phase, revision, fence, expired = head
        return PendingSaga(
            reservation, phase, requests, transfer_ids, reserved, fence, revision, writes, expired
        )

    return Reader.whole(body, read)


def _encode_writes(writes: Writes) -> bytes:
    """JSON, with bytes in hex. Speed is no concern: a record here never stays `FINALIZING`."""
    accounts = [account.canonical_bytes() for account in writes.accounts]
    books = [encode_book(book) for book in writes.books]
    lists: list[object] = [
        writes.inputs,
        writes.postings,
        writes.transfers,
        accounts,
        books,
        [*map(_outcome_fields, writes.outcomes)],
        [*map(_event_fields, writes.events)],
    ]
    has_registers = writes.assets or writes.closed_before is not None
    if writes.holds or writes.refunds or has_registers:
        holds = [
            (id, encode_transfer(terms), *state, *rest)
            for (id, terms, *state), *rest in writes.holds.values()
        ]
        lists += [holds, writes.refunds]
    if has_registers:
        lists += [writes.assets, writes.closed_before]
    return json.dumps(
        lists, default=lambda value: value.hex() if isinstance(value, bytes) else astuple(value)
    ).encode()


def _outcome_fields(row: StoredOutcome) -> tuple[object, ...]:
    return row if row.subject else row[: _FIRST_OUTCOME_FIELDS + (row.amount is not None)]


def _event_fields(event: NewEvent) -> tuple[object, ...]:
    earlier = event[: _FIRST_EVENT_FIELDS if event.hold is None else _EVENT_FIELDS_WITH_HOLDS]
    return earlier if NewEvent(*earlier) == event else event  # type: ignore[arg-type]


def _decode_writes(text: bytes) -> Writes:
    inputs, postings, transfers, accounts, books, outcomes, events, *later = json.loads(text)
    holds, refunds = later[:2] or ([], [])
    assets, closed_before = later[2:] or ([], None)
    unhex = bytes.fromhex
    return Writes(
        [PostingId(unhex(transfer), index) for transfer, index in inputs],
        [
            Posting(
                PostingId(unhex(transfer), index), owner, asset, value, PostingStatus(status), reservation
            )
            for (transfer, index), owner, asset, value, status, reservation in postings
        ],
        [
            NewTransfer(unhex(id), unhex(data), book, _each(Delta._make, deltas))
            for id, data, book, deltas in transfers
        ],
        [decode_account(unhex(data)) for data in accounts],
        [Reader.whole(unhex(data), Reader.book) for data in books],
        [
            StoredOutcome(
                key, unhex(digest), one and unhex(one), None if many is None else _each(unhex, many), *rest
            )
            for key, digest, one, many, *rest in outcomes
        ],
        [_event(*event) for event in events],
        {hold[0]: _hold_write(*hold) for hold in holds},
        [StoredRefund(unhex(id), number, unhex(refund), tuple(left)) for id, number, refund, left in refunds],
        [Asset(*asset) for asset in assets],
        closed_before,
    )


def _event(name: str, transfer: str | None, deltas: Any, *rest: Any) -> NewEvent:
    event = NewEvent(
        EventType(name), bytes.fromhex(transfer) if transfer else None, _each(Delta._make, deltas), *rest
    )
    as_json: Any = event
    return event._replace(
        held_deltas=_each(Delta._make, event.held_deltas),
        user_data=UserData(*event.user_data),
        metadata=FrozenMetadata({key: bytes.fromhex(value) for key, value in as_json.metadata.items()}),
        reverses=as_json.reverses and bytes.fromhex(as_json.reverses),
        refunds=as_json.refunds and bytes.fromhex(as_json.refunds),
        policy=event.policy and PolicyKind(event.policy),
        asset=as_json.asset and Asset(*as_json.asset),
    )


def _hold_write(id: str, terms: str, *rest: Any) -> HoldWrite:
    captured, remaining, status, version, expires_at, stored_version, expires_in_s = rest
    transfer = Reader.whole(bytes.fromhex(terms), Reader.transfer)
    hold = Hold(id, transfer, tuple(captured), tuple(remaining), HoldStatus(status), version, expires_at)
    return HoldWrite(hold, stored_version, expires_in_s)


def _each(convert: Callable[[Any], Any], values: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(map(convert, values))
