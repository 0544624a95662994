"""Rejections in the command line's words: its arguments for the wire's fields, and amounts as typed."""

import re
from collections.abc import Callable, Mapping
from typing import Any

# The first speaks of a record and not of its id. After the second, a retry could pay twice.
NOT_TO_RETRY = ("command_id_reused", "compensation_failed")

_ARGUMENTS = {
    "amount": "the amount",
    "amounts": "--amounts",
    "command_id": "the command_id (--command-id)",
    "effective_at": "--effective-at",
    "flags": "--flags",
    "floor": "the floor",
    "hold": "HOLD",
    "keep": "--keep",
    "max": "--max",
    "metadata": "--metadata:",
    "movements": "the list of shares",
    "of": "--of",
    "shares": "the list of shares",
    "to": "TO",
    "weight": "a weight",
}
_METADATA = re.compile(r"(account\.)?metadata\b")
_WIDE_BOUNDS = re.compile(r"must be from \S+ to [0-9]{19,}|must be from -[0-9]{19,} to \S+")
_WORDINGS = {
    "insufficient_funds": "account {account} has {available} and needs {requested}",
    "insufficient_funds held": (
        "account {account} has {available} free, {held} on hold, and needs {requested}"
    ),
    "insufficient_funds policy": (
        "account {account} has the policy {policy}, so it pays only from what it has received,"
        " and that does not cover {requested}: to bring money in, use deposit"
    ),
    "overdraft_exceeded": "account {account} would have {projected}, below its floor {floor}",
    "hold_exceeded": "hold {hold} has only {remaining} left",
    "hold_exceeded captured": "hold {hold} has {captured} captured already, so its total cannot be lower",
    "refund_exceeded": "transfer {transfer_id} has {remaining} left to refund",
}
_AMOUNTS = ("available", "requested", "held", "projected", "floor", "remaining", "captured")


def of_argument(field: str, reason: str) -> str:
    """An `invalid_command`, for someone who typed arguments and never saw the message."""
    name = "metadata" if _METADATA.match(field) else re.sub(r"\[[0-9]+\]", "", field).rpartition(".")[2]
    reason = _WIDE_BOUNDS.sub("is too large for this ledger", reason.partition(", which is from ")[0])
    return f"{_ARGUMENTS.get(name, f'the {name}')} {reason}"


def with_amounts(error: Mapping[str, Any], show: Callable[[int], str]) -> str:
    """A receipt's `error` as a sentence, with its amounts written by `show` and not in minor units."""
    variant = next((f" {name}" for name in ("policy", "held", "captured") if error.get(name, "0") != "0"), "")
    if (wording := _WORDINGS.get(error["code"] + variant)) is None:
        return str(error["message"])
    amounts = {name: show(int(error[name])) for name in _AMOUNTS if name in error}
    leg = f"leg {error['leg']} of " if "leg" in error else ""
    return leg + wording.format_map({**error, **amounts, "account": error.get("name", error.get("account"))})


def external_account_advice(error: Mapping[str, Any]) -> str | None:
    """A ledger that is not strict finds only that the other side of a deposit may not go below zero."""
    if error["code"] not in ("negative_posting_not_allowed", "account_not_external"):
        return None
    return (
        f"Account {error.get('name', error['account'])} is not external. To open an account for --external:"
        " kuatia-stream create-account NAME --policy external"
    )


def stored_outcome_advice(command_id: str, code: str) -> str | None:
    """What to do about a rejection that was decided earlier, and is only being repeated."""
    if code in NOT_TO_RETRY:
        return None
    return (
        f"This is the stored outcome of command {command_id!r}: it tells how things stood when that id was"
        " first sent, and never changes. To try again, use a new --command-id."
    )
