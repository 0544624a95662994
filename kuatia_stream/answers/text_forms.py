"""How the ledger's values read for people."""

from collections.abc import Mapping, Sequence
from typing import Any

from kuatia_core import Account, AssetId, Delta, Envelope, Funds, LedgerEvent, Transfer
from kuatia_core.attachments import COMMAND_ID_KEY, STEP_KEY
from kuatia_stream.answers.labels import Labels
from kuatia_stream.answers.spelling import format_time

FUNDS_COLUMNS = ("balance", "held", "available")


def state(account: Account) -> str:
    return "closed" if account.is_closed else "frozen" if account.is_frozen else "open"


def funds(of_asset: Funds, asset: AssetId, labels: Labels) -> list[str]:
    """The cells under `FUNDS_COLUMNS`."""
    return [labels.amount(each, asset) for each in (of_asset.balance, of_asset.held, of_asset.available)]


def attachments(holder: Account | Envelope | Transfer | LedgerEvent) -> dict[str, object]:
    """Fields for `print_fields`."""
    user_data = " ".join(f"{name}={value}" for name, value in holder.user_data._asdict().items() if value)
    metadata = {f"metadata {key}": raw(value) or '""' for key, value in holder.metadata.items()}
    return {"book": holder.book or None, "user data": user_data, **metadata}


def links(event: LedgerEvent) -> dict[str, object]:
    """Fields for `print_fields`."""
    return {
        "reverses": event.reverses and event.reverses.hex(),
        "refunds": event.refunds and event.refunds.hex(),
        "hold": event.hold,
    }


def details(event: LedgerEvent) -> str:
    """A transfer's links and attachments, as one cell."""
    told = {**links(event), **attachments(event._replace(metadata={}))}
    entries = [f"{key}={raw(value)}" for key, value in event.metadata.items()]
    return ", ".join([*(f"{name} {value}" for name, value in told.items() if value), *entries])


def origin(event: LedgerEvent, envelope: Envelope) -> str:
    """The command that made a transfer, and which of its steps. An exact reversal copies the original's."""
    is_own = raw(envelope.metadata.get(COMMAND_ID_KEY)) == event.command_id
    step = raw(envelope.metadata.get(STEP_KEY)) if is_own else ""
    return f"{event.command_id} ({step})" if step else event.command_id or ""


def changes(deltas: Sequence[Delta], labels: Labels) -> str:
    return ", ".join(
        f"account {labels.account(account)} {'+' if amount > 0 else ''}{labels.amount(amount, asset)}"
        f" {'' if asset in labels.assets else 'of '}{labels.asset(asset)}"
        for account, asset, amount in deltas
    )


def event_line(event: LedgerEvent, labels: Labels) -> str:
    about = []
    if event.version is not None:
        about.append(
            f"account {event.account}{f' ({event.name})' if event.name else ''}, version {event.version}"
        )
    if event.transfer_id is not None:
        about += changes(event.deltas, labels), event.transfer_id.hex()
    if event.hold is not None:
        held = f", held: {changes(event.held_deltas, labels)}" if event.held_deltas else ""
        about.append(f"hold {event.hold}{held}")
    if event.dated_at is not None:
        about.append(f"effective {format_time(event.dated_at)}")
    if (asset := event.asset) is not None:
        about.append(f"asset {asset.id} is {asset.code}, decimals {asset.decimals}")
    if event.closed_before is not None:
        about.append(f"before {format_time(event.closed_before)}")
    return f"{event.seq:>6}  {format_time(event.timestamp)}  {event.type:18}  {'  '.join(about)}"


def raw(value: bytes | None) -> str:
    return (value or b"").decode(errors="backslashreplace")


def receipt(fields: Mapping[str, Any]) -> tuple[str, str, str]:
    """The command, its status, and its transfers or the cause of its rejection."""
    status = fields["status"] + (" (duplicate)" if fields.get("duplicate") else "")
    transfers = " ".join(fields.get("transfer_ids") or [fields.get("transfer_id") or ""])
    if error := fields.get("error"):
        standing = f"; still standing: {transfers}" if transfers else ""
        return fields["command_id"], status, f"{error['code']}: {error['message']}{standing}"
    return fields["command_id"], status, transfers
