"""What `--json` prints. Values are spelled as on the wire: whatever can pass 2^53 is a string."""

import base64
import json
from typing import TYPE_CHECKING, Any, TypeAlias

from kuatia_core import (
    Account,
    Book,
    Envelope,
    Funds,
    Hold,
    Outcome,
    PolicyKind,
    Posting,
    PostingId,
    Transfer,
)

if TYPE_CHECKING:
    from kuatia_stream.store import HistoryEntry, PendingSaga, TransferRecord

Fields: TypeAlias = dict[str, Any]


def balance(account: int, asset: int, funds: Funds) -> Fields:
    figures = {"balance": str(funds.balance), "held": str(funds.held), "available": str(funds.available)}
    return {"account": str(account), "asset": asset, **figures}


def hold(stored: Hold) -> Fields:
    legs = zip(stored.transfer.movements, stored.captured, stored.remaining, strict=True)
    return {
        "hold": stored.id,
        "status": stored.status,
        "account": str(stored.account),
        "expires_at": stored.expires_at,
        "legs": [
            {
                "from": str(payer),
                "to": str(payee),
                "asset": asset,
                "placed": str(placed),
                "captured": str(captured),
                "remaining": str(remaining),
            }
            for (payer, payee, asset, placed), captured, remaining in legs
        ],
        **attachments(stored.transfer),
    }


def account(version: Account) -> Fields:
    policy = version.policy
    return {
        "id": str(version.id),
        "version": version.version,
        "policy": policy.kind,
        "floor": str(policy.floor) if policy.kind is PolicyKind.CAPPED_OVERDRAFT else None,
        "flags": int(version.flags),
        "frozen": version.is_frozen,
        "closed": version.is_closed,
        "snapshot_id": version.snapshot.snapshot_id.hex(),
        **attachments(version),
    }


def book(stored: Book) -> Fields:
    return {
        "id": str(stored.id),
        "name": stored.name,
        "allowed_assets": sorted(stored.policy.allowed_assets),
        "allowed_flags": int(stored.policy.allowed_flags),
        "allowed_accounts": [str(allowed) for allowed in sorted(stored.policy.allowed_accounts)],
    }


def posting(stored: Posting) -> Fields:
    return {
        "id": _posting_id(stored.id),
        "owner": str(stored.owner),
        "asset": stored.asset,
        "value": str(stored.value),
        "status": stored.status,
        "reservation": _text_or_null(stored.reservation),
    }


def transfer(record: "TransferRecord") -> Fields:
    envelope = record.envelope
    return {
        "transfer_id": record.transfer_id.hex(),
        "timestamp": record.timestamp,
        "envelope": {
            "consumes": [_posting_id(consumed) for consumed in envelope.consumes],
            "creates": [
                {"owner": str(owner), "asset": asset, "value": str(value), "payer": _text_or_null(payer)}
                for owner, asset, value, payer in envelope.creates
            ],
            "account_snapshots": [
                {"account": str(pinned), "snapshot_id": snapshot_id.hex()}
                for pinned, snapshot_id in envelope.account_snapshots
            ],
            **attachments(envelope),
        },
    }


def history_entry(entry: "HistoryEntry") -> Fields:
    return {
        "transfer_id": entry.transfer.transfer_id.hex(),
        "timestamp": entry.transfer.timestamp,
        "asset": entry.asset,
        "amount": str(entry.amount),
        "balance": str(entry.balance),
        **attachments(entry.transfer.envelope),
    }


def receipt(outcome: Outcome) -> Fields:
    """A stored outcome answers no record, so it lacks the fields of a receipt that speak of one."""
    from kuatia_topics import encode_receipt

    fields: Fields = json.loads(encode_receipt(outcome, 0, 0))
    return {name: value for name, value in fields.items() if name not in ("duplicate", "partition", "offset")}


def saga(pending: "PendingSaga") -> Fields:
    return {
        "reservation": str(pending.reservation),
        "phase": pending.phase,
        "expired": pending.expired,
        "partitions": [
            {"partition": number, "epoch": epoch} for number, epoch in sorted(pending.fence.items())
        ],
        "command_ids": pending.command_ids,
        "reserved": [_posting_id(reserved) for reserved in pending.reserved],
    }


def attachments(holder: Account | Envelope | Transfer) -> Fields:
    d128, d64, d32 = holder.user_data
    return {
        "book": str(holder.book),
        "user_data": {"d128": str(d128), "d64": str(d64), "d32": d32},
        "metadata": {key: text_or_base64(value) for key, value in holder.metadata.items()},
    }


def text_or_base64(value: bytes | None) -> str | dict[str, str] | None:
    if value is None:
        return None
    try:
        return value.decode()
    except UnicodeDecodeError:
        return {"base64": base64.b64encode(value).decode()}


def _posting_id(posting_id: PostingId) -> Fields:
    return {"transfer": posting_id.transfer.hex(), "index": posting_id.index}


def _text_or_null(number: int | None) -> str | None:
    return None if number is None else str(number)
