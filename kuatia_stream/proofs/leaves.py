"""Version 1 of a leaf's bytes, which docs/proofs.md describes. It is a stored format, and must never change.

The JSON is spelled by hand: no library's next release may alter a byte, and this runs for every command.
A damaged row still makes a leaf, so that it can neither stop the tree nor crash the audit.
"""

from collections.abc import Sequence
from hashlib import sha256
from json.encoder import encode_basestring as quoted
from typing import Any, Final, TypeAlias

from kuatia_core.planning.keys import SEPARATOR
from kuatia_stream.proofs.labels import Labels
from kuatia_stream.proofs.rows import BatchRows, Deltas, Event, Share

LEAF_VERSION: Final = 1
_SHOWING_POLICY: Final = ("account_created", "account_updated")


Leaf: TypeAlias = tuple[str, bytes]
"""The name of its `Share`, and its bytes."""


def opening_of(batch: BatchRows) -> tuple[bytes, str, str]:
    """What a batch's leaves share: the secret behind their salts, and the text before and after a salt."""
    secret = (batch.salt or b"") + batch.number.to_bytes(8, signed=True)
    time_field = "imported_at" if batch.is_imported else "recorded_at"
    when = f'"batch":{batch.number},"last_seq":{batch.last_seq},"{time_field}":{batch.recorded}'
    return secret, f'{{"version":{LEAF_VERSION},"salt":"', f'",{when}'


def encode_leaves(batch: BatchRows, shares: Sequence[Share], labels: Labels) -> list[Leaf]:
    (secret, before_salt, after_salt), leaves = opening_of(batch), []
    for share in shares:
        salt = sha256(secret + share.name.encode()).digest()
        text = f"{before_salt}{salt[:16].hex()}{after_salt}"
        if not share.name.startswith(SEPARATOR):
            text += f',"command_id":{quoted(share.name)}'
        if share.outcomes:
            text += f',"outcomes":[{",".join([_outcome(*each) for each in share.outcomes])}]'
        if share.events:
            text += f',"events":[{",".join([_event(each, labels) for each in share.events])}]'
        if share.referred:
            text += f',"referred":[{",".join([_event(each, labels) for each in share.referred])}]'
        if share.hold_states:
            text += f',"holds":[{",".join([_hold(salt[16:], *each) for each in share.hold_states])}]'
        if share.books:
            text += f',"books":[{",".join([_book(*each) for each in share.books])}]'
        if share.settings is not None:
            text += f',"settings":{share.settings}'
        leaves.append((share.name, f"{text}}}".encode()))
    return leaves


def _outcome(key: str, fingerprint: bytes, transfer_id: bytes | None, rest: Sequence[Any] | None) -> str:
    text = f'{{"fingerprint":"{fingerprint.hex()}"'
    if SEPARATOR in key:
        command_id, _, part = key.partition(SEPARATOR)
        text += f',"{"step" if command_id else "marker"}":{quoted(part)}'
    if transfer_id is not None:
        text += f',"transfer_id":"{transfer_id.hex()}"'
    if rest:
        transfer_ids, running, error, amount, subject = rest
        text += _fields(
            transfer_ids=transfer_ids,
            running="true" if running else None,
            error=error,
            amount=_text(amount),
            subject=subject,
        )
    return text + "}"


def _event(event: Event, labels: Labels) -> str:
    seq, time, kind, _, transfer_id, deltas, rest, held_deltas = event
    text = f'{{"seq":{seq},"time":{time},"type":"{kind}"'
    if transfer_id is not None:
        text += f',"transfer_id":"{transfer_id.hex()}"'
    if deltas is not None:
        text += f',"deltas":{_deltas(deltas, seq, labels)}'
    if rest:
        dated_at, details, account, version, stored, hold, hold_version = rest
        snapshot_id, policy, floor = stored or (None, None, None)
        text += "" if account is None else f",{labels.account(str(account))}"
        text += _fields(
            account_version=version,
            snapshot_id=_text(snapshot_id),
            policy=_text(policy) if kind in _SHOWING_POLICY else None,
            floor=_text(floor) if kind in _SHOWING_POLICY and policy == "capped_overdraft" else None,
            hold=_text(hold),
            hold_version=hold_version,
            effective_at=dated_at,
            details=details,
        )
    if held_deltas is not None:
        text += f',"held_deltas":{_deltas(held_deltas, seq, labels)}'
    return text + "}"


def _deltas(deltas: Deltas, seq: int, labels: Labels) -> str:
    if isinstance(deltas, str):
        return quoted(deltas)
    each = [
        f'{{{labels.account(account)},{labels.asset(asset, seq)},"amount":"{amount}"}}'
        for account, asset, amount in deltas
    ]
    return f"[{','.join(each)}]"


def _hold(
    secret: bytes, hold: str, version: int, status: str, expires_at: str | None, legs: str, attachments: bytes
) -> str:
    """After its first version a hold's figures are those of other commands too, so they are only hashed."""
    terms = _fields(expires_at=expires_at, legs=quoted(legs))
    digest = sha256(secret + f'"{attachments.hex()}"{terms}'.encode()).hexdigest()
    shown = terms if version == 1 else ""
    return (
        f'{{"hold":{quoted(hold)},"version":{version},"status":{quoted(status)}{shown},"digest":"{digest}"}}'
    )


def _book(book_id: int, name: str, assets: str, flags: int, accounts: str) -> str:
    policy = _fields(allowed_assets=assets, allowed_flags=flags, allowed_accounts=accounts)
    return f'{{"id":"{book_id}","name":{quoted(name)}{policy}}}'


def _fields(**spelled: object) -> str:
    return "".join([f',"{name}":{value}' for name, value in spelled.items() if value is not None])


def _text(value: object) -> str | None:
    return None if value is None else quoted(value.hex() if isinstance(value, bytes) else str(value))
