"""Checks each account version against its bytes, its event, its command and the version before it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from kuatia_core import (
    Account,
    AccountFlags,
    AccountPolicy,
    Close,
    CreateAccount,
    EventType,
    Freeze,
    PolicyKind,
    SetFloor,
    Unfreeze,
    decode_account,
)
from kuatia_core.ids import NO_ID
from kuatia_core.planning.requests import Action
from kuatia_stream.audit.deltas import UNREADABLE
from kuatia_stream.audit.fingerprints import Fingerprints
from kuatia_stream.audit.report import Findings
from kuatia_stream.audit.snapshot import Snapshot

_LEDGER_FLAGS = (AccountFlags.FROZEN | AccountFlags.CLOSED).value


async def check_account_versions(snapshot: Snapshot, findings: Findings, fingerprints: Fingerprints) -> None:
    previous: Account | None = None
    async for row in snapshot.rows("account_versions"):
        subject = f"version {row['version']} of account {row['id']}"
        try:
            account = decode_account(row["canonical"])
        except UNREADABLE as damage:
            findings.add("account_damaged", f"{subject}: {damage}")
            continue
        if previous and previous.id != account.id:
            previous = None
        for kind, complaint in _faults(row, account, previous):
            findings.add(kind, f"{subject} {complaint}")
        if row["fingerprint"] is not None:
            await fingerprints.expect(row["command_id"], row["fingerprint"], _commands(account, row["event"]))
        previous = account


def _faults(row: Any, account: Account, previous: Account | None) -> Iterator[tuple[str, str]]:
    columns = {
        "id": account.id,
        "version": account.version,
        "policy": account.policy.kind,
        "floor": account.policy.floor,
        "flags": account.flags,
        "book": account.book,
    }
    for column, value in columns.items():
        if row[column] != value:
            yield "account_columns", f"has {column} {row[column]}, but its canonical bytes say {value}"
    if row["is_current"] and row["name"] != account.name:
        yield "account_name", f"is found by the name {row['name']!r}, but its bytes say {account.name!r}"

    if row["event"] != (event := _event_of(account, previous, row["event"])):
        yield "account_event", f"needs the event {event}, and has {row['event'] or 'none'}"

    if previous:
        if previous.is_closed:
            yield "account_versions", "comes after the account was closed"
        if previous.name != account.name:
            yield "account_name", f"changes the name from {previous.name!r} to {account.name!r}"
        if _unchangeable(previous, event) != _unchangeable(account, event):
            yield "account_versions", f"changes more than its event {event} can"


def _commands(account: Account, event: str) -> list[Action]:
    """Those that could have made this version."""
    if account.version == 1:
        chosen = [] if account.name is None else [replace(account, id=NO_ID)]
        return [CreateAccount("", each) for each in (account, *chosen)]
    if event == EventType.ACCOUNT_UPDATED:
        return [SetFloor("", account.id, account.policy.floor or 0)]
    return [(Close if account.is_closed else Freeze if account.is_frozen else Unfreeze)("", account.id)]


def _event_of(account: Account, previous: Account | None, logged: str | None) -> EventType:
    if account.version == 1:
        return EventType.ACCOUNT_CREATED
    if account.is_closed:
        return EventType.ACCOUNT_CLOSED
    # Setting the same floor again looks just like freezing or unfreezing again.
    if _is_capped(account) and (
        logged == EventType.ACCOUNT_UPDATED or (previous and previous.policy != account.policy)
    ):
        return EventType.ACCOUNT_UPDATED
    return EventType.ACCOUNT_FROZEN if account.is_frozen else EventType.ACCOUNT_UNFROZEN


def _is_capped(account: Account) -> bool:
    return account.policy.kind is PolicyKind.CAPPED_OVERDRAFT


def _unchangeable(account: Account, event: EventType) -> Account:
    if event is EventType.ACCOUNT_UPDATED and _is_capped(account):
        return replace(account, version=1, policy=AccountPolicy.capped_overdraft(0))
    return replace(account, version=1, flags=account.flags & ~_LEDGER_FLAGS)
