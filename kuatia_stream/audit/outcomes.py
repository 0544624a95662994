"""Checks what makes a redelivered command harmless: the stored outcomes."""

import json
from collections.abc import Collection

from kuatia_core import Envelope, Rejection
from kuatia_core.attachments import COMMAND_ID_KEY, STEP_KEY
from kuatia_core.planning.keys import reversal_key, step_key
from kuatia_stream.audit.report import Findings
from kuatia_stream.audit.snapshot import Snapshot

_ANY_REVERSAL = reversal_key(b"")


async def check_rejections(snapshot: Snapshot, findings: Findings) -> None:
    """Each stored rejection can still be turned into a receipt."""
    async for key, error in snapshot.rows("rejections"):
        try:
            str(Rejection.from_json(json.loads(error)))
        except (LookupError, TypeError, ValueError, RecursionError):
            findings.add("outcome_damaged", f"the outcome of {key!r} holds an error that is no rejection")


def lacking_outcome(envelope: Envelope, keys: Collection[str]) -> str | None:
    """What is missing, given the keys of the outcomes that name this envelope's transfer."""
    command_id, step = (
        envelope.metadata.get(key, b"").decode(errors="replace") for key in (COMMAND_ID_KEY, STEP_KEY)
    )
    if not command_id:
        return None if keys else "is named by no outcome"
    if command_id in keys or step_key(command_id, step) in keys:
        return None
    # A merge only prepares for its command, and an exact reversal carries the original's metadata.
    if step.rpartition(".")[2] == "merge" or is_reversal(keys):
        return None
    return f"was made by the command {command_id!r}, whose outcome does not name it"


def is_reversal(keys: Collection[str]) -> bool:
    """Given the keys of the outcomes that name a transfer."""
    return any(key.startswith(_ANY_REVERSAL) for key in keys)
