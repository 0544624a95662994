"""The bytes of `pending_sagas.body`. A record can outlive an upgrade, so this is a stored format."""

import json
from collections.abc import Callable, Sequence
from typing import Any

from kuatia_core import Delta, EventType, NewEvent, Posting, PostingId, PostingStatus, decode_account
from kuatia_core.books import encode_book
from kuatia_core.canonical import POSTING_ID, U32, encode_sized
from kuatia_core.decoding import Reader
from kuatia_core.planning.requests import Request
from kuatia_core.planning.writes import NewTransfer, StoredOutcome, Writes
from kuatia_stream.store.records import PendingSaga, SagaHead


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
    lists = [
        writes.inputs,
        writes.postings,
        writes.transfers,
        accounts,
        books,
        writes.outcomes,
        writes.events,
    ]
    return json.dumps(lists, default=bytes.hex).encode()


def _decode_writes(text: bytes) -> Writes:
    inputs, postings, transfers, accounts, books, outcomes, events = json.loads(text)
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
        [
            NewEvent(EventType(name), id and unhex(id), _each(Delta._make, deltas), account, version)
            for name, id, deltas, account, version in events
        ],
    )


def _each(convert: Callable[[Any], Any], values: Sequence[Any]) -> tuple[Any, ...]:
    return tuple(map(convert, values))
