"""Checks each account version against its canonical bytes, its event and the version before it."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from kuatia_core import (
    Account,
    AccountFlags,
    AccountPolicy,
    CreateAccount,
    EventType,
    InvariantBroken,
    PolicyKind,
    decode_account,
)
from kuatia_core.ids import NO_ID
from kuatia_core.planning.requests import Request
from kuatia_stream.audit.report import Findings
from kuatia_stream.audit.snapshot import Snapshot

_LEDGER_FLAGS = (AccountFlags.FROZEN | AccountFlags.CLOSED).value


async def check_account_versions(snapshot: Snapshot, findings: Findings) -> None:
    previous: Account | None = None
    async for row in snapshot.rows("account_versions"):
        subject = f"version {row['version']} of account {row['id']}"
        try:
            account = decode_account(row["canonical"])
        except InvariantBroken as damage:
            findings.add("account_damaged", f"{subject}: {damage}")
            continue
        for kind, complaint in _faults(row, account, previous):
            findings.add(kind, f"{subject} {complaint}")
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
    if account.version == 1 and row["fingerprint"] and row["fingerprint"] not in _creations(account):
        yield "event_command", f"is not what the command {row['command_id']!r} of its event asked for"

    if row["event"] != (event := _event_of(account, previous, row["event"])):
        yield "account_event", f"needs the event {event}, and has {row['event'] or 'none'}"

    if previous and previous.id == account.id:
        if previous.is_closed:
            yield "account_versions", "comes after the account was closed"
        if previous.name != account.name:
            yield "account_name", f"changes the name from {previous.name!r} to {account.name!r}"
        if _unchangeable(previous, event) != _unchangeable(account, event):
            yield "account_versions", f"changes more than its event {event} can"


def _creations(account: Account) -> Iterator[bytes]:
    """The fingerprints of the commands that could have made it."""
    yield Request.of(CreateAccount("", account)).fingerprint
    if account.name is not None:
        yield Request.of(CreateAccount("", replace(account, id=NO_ID))).fingerprint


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
