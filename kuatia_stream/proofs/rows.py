"""A batch's rows, as history.sql gives them, and which of them belong in one leaf.

Like the encoding in leaves.py, the grouping and its order are a stored format, and must never change.
"""

import json
import re
import struct
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Final, NamedTuple, TypeAlias

from kuatia_core import Book, BookPolicy
from kuatia_core.commands import CreateBook
from kuatia_core.planning.keys import SEPARATOR
from kuatia_core.planning.requests import Request
from kuatia_core.tuples import new

_DELTA: Final = r"\[(-?\d{1,19}), ?(\d{1,10}), ?(-?\d{1,40})\]"
find_deltas: Final = re.compile(_DELTA).findall
are_deltas: Final = re.compile(rf"\[(?:{_DELTA.replace('(', '(?:')},? ?)*+\]").fullmatch

Deltas: TypeAlias = Sequence[tuple[str, str, str]] | str
"""Account, asset and amount of each. If what is stored is no such list, its text."""


class BatchRows(NamedTuple):
    number: int
    recorded: str | None
    is_imported: bool
    settings: str | None
    outcomes: Sequence[Any]
    events: Sequence[Any]
    hold_states: Sequence[Any]
    books: Sequence[Any]
    last_seq: int | None
    salt: bytes | None


class Event(NamedTuple):
    seq: int
    time: str
    type: str
    command_id: str | None
    transfer_id: bytes | None
    deltas: Deltas | None
    rest: Sequence[Any] | None
    """Date, details, account, version, what that version holds, hold, and the hold's version."""
    held_deltas: Deltas | None


@dataclass(slots=True)
class Share:
    """What goes into one leaf: all that a batch wrote for one command, or one row that has no command."""

    name: str
    """Unique in its batch. Unless it is a command's id, it begins with the separator."""
    events: list[Event]
    outcomes: list[Any] = field(default_factory=list)
    hold_states: tuple[Any, ...] = ()
    books: tuple[Any, ...] = ()
    settings: str | None = None
    unexplained: tuple[bytes, ...] = ()
    """The transfers that its outcomes name and its events do not."""
    referred: Sequence[Event] = ()
    """Their events."""


def event_of(row: Sequence[Any], batch_time: str | None) -> Event:
    seq, time, kind, command_id, transfer_id, deltas, rest, held = row
    time = time or batch_time
    return new(Event, (seq, time, kind, command_id, transfer_id, _read(deltas), rest, held and _read(held)))


def shares_of(batch: BatchRows) -> list[Share]:
    """In the order of their first events. Those without an event follow."""
    shares: dict[str, Share] = {}

    def named(name: str) -> Share:
        return shares.get(name) or shares.setdefault(name, Share(name, []))

    if batch.settings is not None:
        named(f"{SEPARATOR}settings").settings = batch.settings
    makers = _sole_makers(batch.outcomes) if batch.is_imported else {}
    by_transfer: dict[bytes | None, Share] = {}
    by_hold: dict[tuple[str, int], Share] = {}
    for event in [event_of(row, batch.recorded) for row in batch.events]:
        share = named(event.command_id or makers.get(event.transfer_id) or f"{SEPARATOR}event {event.seq}")
        share.events.append(event)
        by_transfer[event.transfer_id] = share
        if event.rest:
            by_hold[event.rest[5:7]] = share  # type: ignore[index]
    by_transfer.pop(None, None)

    for outcome in sorted(batch.outcomes):
        key, _, transfer_id, rest = outcome
        maker = by_transfer.get(transfer_id)
        share = named(command_id) if (command_id := key.partition(SEPARATOR)[0]) else maker or named(key)
        share.outcomes.append(outcome)
        if maker is not share or rest:
            listed = map(bytes.fromhex, filter(None, json.loads(rest[0]))) if rest and rest[0] else ()
            others = [each for each in (transfer_id, *listed) if each and by_transfer.get(each) is not share]
            share.unexplained = (*dict.fromkeys([*share.unexplained, *others]),)

    for state in batch.hold_states:
        share = by_hold.get(state[:2]) or named(f"{SEPARATOR}hold {state[0]}")
        share.hold_states += (state,)
    askers = (
        {outcome[1]: outcome[0] for outcome in sorted(batch.outcomes) if not outcome[3]}
        if batch.books
        else {}
    )
    for book in batch.books:
        named(askers.get(_fingerprint_of(*book)) or f"{SEPARATOR}book {book[0]}").books += (book,)
    return [*shares.values()]


def _read(deltas: str | None) -> Deltas | None:
    return find_deltas(deltas) if deltas and are_deltas(deltas) else deltas


def _sole_makers(outcomes: Sequence[Any]) -> dict[bytes | None, str]:
    """An old event may not name its command. If only one command names its transfer, that is the one."""
    commands: dict[bytes | None, set[str]] = {}
    for key, _, transfer_id, _ in outcomes:
        if transfer_id and (command_id := key.partition(SEPARATOR)[0]):
            commands.setdefault(transfer_id, set()).add(command_id)
    return {transfer_id: ids.pop() for transfer_id, ids in commands.items() if len(ids) == 1}


def _fingerprint_of(book_id: int, name: str, assets: str, flags: int, accounts: str) -> bytes | None:
    """That of a `create_book` which gives this book's accounts and assets by number."""
    try:
        policy = BookPolicy(json.loads(assets), flags, [*map(int, json.loads(accounts))])
        return Request.of(CreateBook("", Book(book_id, name, policy))).fingerprint
    except (struct.error, TypeError, ValueError):  # a damaged book
        return None
