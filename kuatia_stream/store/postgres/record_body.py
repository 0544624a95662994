"""The bytes of `pending_sagas.body`. A record can outlive an upgrade, so this is a stored format."""

import json
from collections.abc import Callable, Sequence
from typing import Any

from kuatia_core import (
    Delta,
    EventType,
    Hold,
    HoldStatus,
    NewEvent,
    Posting,
    PostingId,
    PostingStatus,
    decode_account,
)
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
        [row if row.amount is not None else row[:_FIRST_OUTCOME_FIELDS] for row in writes.outcomes],
        [event if event.hold is not None else event[:_FIRST_EVENT_FIELDS] for event in writes.events],
    ]
    if writes.holds or writes.refunds:
        holds = [
            (id, encode_transfer(terms), *state, *rest)
            for (id, terms, *state), *rest in writes.holds.values()
        ]
        lists += [holds, writes.refunds]
    return json.dumps(lists, default=bytes.hex).encode()


def _decode_writes(text: bytes) -> Writes:
    inputs, postings, transfers, accounts, books, outcomes, events, *later = json.loads(text)
    holds, refunds = later or ([], [])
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
    )


def _event(name: str, transfer: str | None, deltas: Any, *rest: Any) -> NewEvent:
    event = NewEvent(
        EventType(name), bytes.fromhex(transfer) if transfer else None, _each(Delta._make, deltas), *rest
    )
    return event._replace(held_deltas=_each(Delta._make, event.held_deltas))


def _hold_write(id: str, terms: str, *rest: Any) -> HoldWrite:
    captured, remaining, status, version, expires_at, stored_version, expires_in_s = rest
    transfer = Reader.whole(bytes.fromhex(terms), Reader.transfer)
    hold = Hold(id, transfer, tuple(captured), tuple(remaining), HoldStatus(status), version, expires_at)
    return HoldWrite(hold, stored_version, expires_in_s)


def _each(convert: Callable[[Any], Any], values: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(map(convert, values))
