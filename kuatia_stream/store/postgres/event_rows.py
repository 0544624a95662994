"""Events to and from the rows of `kuatia.events`."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import astuple
from functools import partial
from typing import Any

from kuatia_core import Asset, Delta, EnvelopeId, EventType, LedgerEvent, NewEvent, PolicyKind
from kuatia_core.attachments import COMMAND_ID_KEY, NO_METADATA, NO_USER_DATA, users_metadata
from kuatia_core.decoding import Reader
from kuatia_core.planning.transfer_events import PLAIN
from kuatia_core.tuples import new
from kuatia_stream.store.postgres.driver import columns, integers, optional_integers, texts, unless_all_null

_TYPES = {event_type.value: event_type for event_type in EventType}
_TOLD = slice(len(NewEvent._fields) - len(PLAIN), None)
_delta = partial(new, Delta)


def event_columns(events: Sequence[NewEvent], transfers: Mapping[EnvelopeId, int]) -> list[object]:
    """In the order of `kuatia.batch_rows`. A transfer is sent as its number in `transfers`, and none as 0."""
    types, ids, deltas, accounts, versions, holds, held, hold_versions, commands, dates, *_ = columns(
        events, len(NewEvent._fields)
    )
    holds = unless_all_null(holds)
    telling = events if any(event[_TOLD] != PLAIN for event in events) else ()
    return [
        integers([transfers.get(transfer_id, 0) for transfer_id in ids]),
        texts([deltas_json(each) if id else "" for id, each in zip(ids, deltas, strict=True)]),
        types if None in ids else (),
        unless_all_null(accounts),
        unless_all_null(versions),
        texts([hold or "" for hold in holds]),
        optional_integers(hold_versions),
        texts([deltas_json(each) if hold else "" for hold, each in zip(holds, held, strict=False)]),
        texts([command or "" for command in commands]),
        integers([bool(each.book or each.metadata or each.user_data != NO_USER_DATA) for each in telling]),
        optional_integers(dates),
        texts(map(_details_json, telling)),
    ]


def events_of(rows: Sequence[Any]) -> list[LedgerEvent]:
    """Each row begins with the first sixteen columns of `kuatia.event_rows`."""
    # One parse for them all is much the cheaper.
    figures = json.loads("[" + ",".join([f"[{row[4] or '[]'},{row[15] or '[]'}]" for row in rows]) + "]")
    events = []
    for row, (own, held) in zip(rows, figures, strict=True):
        seq, time, kind, id, _, account, version, hold, at, command_id, *told = row[:15]
        deltas, held_deltas = tuple(map(_delta, own)), tuple(map(_delta, held)) if held else ()
        fields = seq, time, _TYPES[kind], id, deltas, account, version, hold, held_deltas, at, command_id
        event = new(LedgerEvent, fields + PLAIN)
        events.append(event if told.count(None) == len(told) else _with_the_rest(event, *told))
    return events


def deltas_json(deltas: Sequence[Delta]) -> str:
    return "[" + ",".join(map("[%d,%d,%d]".__mod__, deltas)) + "]"


def _details_json(event: NewEvent) -> str:
    """The text of an asset's or a closing's must never change: an index keeps each from coming twice."""
    if event.reverses:
        return f'{{"reverses": "{event.reverses.hex()}"}}'
    if event.refunds:
        return f'{{"refunds": "{event.refunds.hex()}"}}'
    if event.asset:
        return json.dumps({"asset": astuple(event.asset)})
    return "" if event.closed_before is None else json.dumps({"closed_before": event.closed_before})


def _with_the_rest(
    event: LedgerEvent,
    dated_at: int | None,
    envelope: bytes | None,
    details: str | None,
    name: str | None,
    policy: str | None,
) -> LedgerEvent:
    fields: dict[str, Any] = {"dated_at": dated_at, "name": name, "policy": policy and PolicyKind(policy)}
    for key, value in json.loads(details).items() if details else ():
        fields[key] = (
            Asset(*value) if key == "asset" else value if key == "closed_before" else bytes.fromhex(value)
        )
    if envelope is not None:
        book, user_data, metadata = Reader.whole(envelope, Reader.envelope_tail)
        fields |= {"book": book, "user_data": user_data, "metadata": users_metadata(metadata) or NO_METADATA}
        # An exact reversal carries the stamp of the transfer that it undoes.
        if event.command_id is None and COMMAND_ID_KEY in metadata and "reverses" not in fields:
            fields["command_id"] = metadata[COMMAND_ID_KEY].decode()
    return event._replace(**fields)
