"""How the ledger's values read for people."""

from collections.abc import Mapping
from typing import Any

from kuatia_core import Account, Envelope, Funds, Transfer
from kuatia_core.attachments import COMMAND_ID_KEY, STEP_KEY
from kuatia_stream.cli.output import format_amount

FUNDS_COLUMNS = ("balance", "held", "available")


def state(account: Account) -> str:
    return "closed" if account.is_closed else "frozen" if account.is_frozen else "open"


def funds(of_asset: Funds, decimals: int | None) -> list[str]:
    """The cells under `FUNDS_COLUMNS`."""
    return [format_amount(each, decimals) for each in (of_asset.balance, of_asset.held, of_asset.available)]


def attachments(holder: Account | Envelope | Transfer) -> dict[str, object]:
    """Fields for `print_fields`."""
    user_data = " ".join(f"{name}={value}" for name, value in holder.user_data._asdict().items() if value)
    metadata = {f"metadata {key}": raw(value) or '""' for key, value in holder.metadata.items()}
    return {"book": holder.book or None, "user data": user_data, **metadata}


def origin(envelope: Envelope) -> str:
    """The command that an envelope names. An exact reversal names the original's."""
    command_id, step = (raw(envelope.metadata.get(key)) for key in (COMMAND_ID_KEY, STEP_KEY))
    return f"{command_id} ({step})" if step else command_id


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
