"""What `--json` prints and the API answers.

Values are spelled as on the wire: whatever can pass 2^53 is a string.
Plain functions of the ledger's values. An account that has a name has it beside its id, in its own field.
"""

import base64
import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, TypeAlias

from kuatia_core import (
    Account,
    AccountId,
    Asset,
    AssetId,
    Book,
    Envelope,
    Funds,
    Hold,
    LedgerEvent,
    Metadata,
    Outcome,
    PolicyKind,
    Posting,
    PostingId,
    Transfer,
)
from kuatia_core.moments import to_rfc_3339

if TYPE_CHECKING:
    from kuatia_stream import Statement, StatementLine, Totals, TransferDetails
    from kuatia_stream.store import HistoryEntry, PendingSaga, TransferRecord

Fields: TypeAlias = dict[str, Any]
Names: TypeAlias = Mapping[AccountId, str]


def page(items: list[Fields], next_cursor: str | None) -> Fields:
    return {"items": items, "next_cursor": next_cursor}


def balance(account: int, asset: int, funds: Funds, names: Names) -> Fields:
    figures = {"balance": str(funds.balance), "held": str(funds.held), "available": str(funds.available)}
    return {**_named(account, names), "asset": asset, **figures}


def past_balance(
    account: int, asset: int, figure: int, names: Names, at: int | None, known_at: int | None
) -> Fields:
    """Holds have no effective time, so nothing is said of them."""
    return {
        **_named(account, names),
        "asset": asset,
        "balance": str(figure),
        "at": _time(at),
        "known_at": known_at,
    }


def asset(registered: Asset) -> Fields:
    return {"id": registered.id, "code": registered.code, "decimals": registered.decimals}


def hold(stored: Hold, names: Names) -> Fields:
    legs = zip(stored.transfer.movements, stored.captured, stored.remaining, strict=True)
    return {
        "hold": stored.id,
        "status": stored.status,
        **_named(stored.account, names),
        "expires_at": stored.expires_at,
        "legs": [
            {
                **_named(payer, names, "from"),
                **_named(payee, names, "to"),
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
        **({} if version.name is None else {"name": version.name}),
        "version": version.version,
        "policy": policy.kind,
        "floor": str(policy.floor) if policy.kind is PolicyKind.CAPPED_OVERDRAFT else None,
        "flags": int(version.flags),
        "frozen": version.is_frozen,
        "closed": version.is_closed,
        "snapshot_id": version.snapshot.snapshot_id.hex(),
        **attachments(version),
    }


def book(stored: Book, names: Names) -> Fields:
    named = {str(each): names[each] for each in sorted(stored.policy.allowed_accounts) if each in names}
    return {
        "id": str(stored.id),
        "name": stored.name,
        "allowed_assets": sorted(stored.policy.allowed_assets),
        "allowed_flags": int(stored.policy.allowed_flags),
        "allowed_accounts": [str(allowed) for allowed in sorted(stored.policy.allowed_accounts)],
        **({"allowed_account_names": named} if named else {}),
    }


def posting(stored: Posting, names: Names) -> Fields:
    return {
        "id": _posting_id(stored.id),
        **_named(stored.owner, names, "owner"),
        "asset": stored.asset,
        "value": str(stored.value),
        "status": stored.status,
        "reservation": _text_or_null(stored.reservation),
    }


def transfer(record: "TransferRecord", details: "TransferDetails", names: Names) -> Fields:
    envelope = record.envelope
    return {
        **transfer_event(details.event, names),
        "timestamp": record.timestamp,
        "reversed_by": details.reversed_by and details.reversed_by.hex(),
        "refunded_by": [refund.hex() for refund in details.refunded_by],
        "envelope": {
            "consumes": [_posting_id(consumed) for consumed in envelope.consumes],
            "creates": [
                {
                    **_named(owner, names, "owner"),
                    "asset": asset,
                    "value": str(value),
                    **_named(payer, names, "payer"),
                }
                for owner, asset, value, payer in envelope.creates
            ],
            "account_snapshots": [
                {**_named(pinned, names), "snapshot_id": snapshot_id.hex()}
                for pinned, snapshot_id in envelope.account_snapshots
            ],
            **attachments(envelope),
        },
    }


def transfer_event(event: LedgerEvent, names: Names) -> Fields:
    deltas = [
        {**_named(owner, names), "asset": asset, "amount": str(amount)}
        for owner, asset, amount in event.deltas
    ]
    return {**_told_by(event), "deltas": deltas}


def history_entry(entry: "HistoryEntry", event: LedgerEvent) -> Fields:
    """Its `metadata` is the envelope's, with the ledger's own entries."""
    return {
        **_told_by(event),
        "timestamp": entry.transfer.timestamp,
        "asset": entry.asset,
        "amount": str(entry.amount),
        "balance": str(entry.balance),
        **attachments(entry.transfer.envelope),
    }


def statement_head(statement: "Statement") -> Fields:
    """All but its `lines`. `until` is the first moment that it leaves out."""
    return {
        "account": str(statement.account),
        **({} if statement.name is None else {"name": statement.name}),
        "asset": statement.asset,
        "since": _time(statement.since),
        "until": _time(statement.until),
        "known_at": statement.known_at,
        "opening": str(statement.opening),
        "closing": str(statement.closing),
    }


def statement_line(line: "StatementLine", names: Names) -> Fields:
    return {
        **_told_by(line.event),
        "counterparties": [_named(other, names) for other in line.counterparties],
        "amount": str(line.amount),
        "balance": str(line.balance),
    }


def totals(found: "Totals", at: int | None) -> Fields:
    return {
        "under": found.under,
        "at": _time(at),
        "known_at": found.known_at,
        "total": _balances(found.total),
        "lines": [{"name": line.name, "balances": _balances(line.balances)} for line in found.lines],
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


def attachments(holder: Account | Envelope | Transfer | LedgerEvent) -> Fields:
    d128, d64, d32 = holder.user_data
    return {
        "book": str(holder.book),
        "user_data": {"d128": str(d128), "d64": str(d64), "d32": d32},
        "metadata": metadata(holder.metadata),
    }


def metadata(entries: Metadata) -> Fields:
    return {key: text_or_base64(value) for key, value in entries.items()}


def text_or_base64(value: bytes | None) -> str | dict[str, str] | None:
    if value is None:
        return None
    try:
        return value.decode()
    except UnicodeDecodeError:
        return {"base64": base64.b64encode(value).decode()}


def _told_by(event: LedgerEvent) -> Fields:
    links = {
        "reverses": event.reverses and event.reverses.hex(),
        "refunds": event.refunds and event.refunds.hex(),
        "hold": event.hold,
    }
    return {
        "transfer_id": event.transfer_id and event.transfer_id.hex(),
        "seq": event.seq,
        "timestamp": event.timestamp,
        "effective_at": to_rfc_3339(event.effective_at),
        "command_id": event.command_id,
        **attachments(event),
        **{name: link for name, link in links.items() if link is not None},
    }


def _named(account: AccountId | None, names: Names, field: str = "account") -> Fields:
    fields: Fields = {field: _text_or_null(account)}
    if account is not None and account in names:
        fields["name" if field == "account" else f"{field}_name"] = names[account]
    return fields


def _balances(by_asset: Mapping[AssetId, int]) -> list[Fields]:
    return [{"asset": asset, "balance": str(figure)} for asset, figure in sorted(by_asset.items())]


def _time(unix_ms: int | None) -> str | None:
    return None if unix_ms is None else to_rfc_3339(unix_ms)


def _posting_id(posting_id: PostingId) -> Fields:
    return {"transfer": posting_id.transfer.hex(), "index": posting_id.index}


def _text_or_null(number: int | None) -> str | None:
    return None if number is None else str(number)
