"""The keys of outcomes, beside a command's own id. They are a stored format, and must never change."""

from typing import Final

from kuatia_core.ids import EnvelopeId

SEPARATOR: Final = "\x1f"
"""A control character, so that no key made with it can be a command's id."""

END_STEP: Final = "end"
"""The step whose outcome is that of a whole command of several steps."""


def step_key(command_id: str, step: str) -> str:
    return f"{command_id}{SEPARATOR}{step}"


def reversal_key(transfer_id: EnvelopeId) -> str:
    """Its outcome names the transfer that reversed this one."""
    return f"{SEPARATOR}reversal:{transfer_id.hex()}"


def reversed_by(key: str) -> EnvelopeId | None:
    """The transfer whose `reversal_key` this is, if it is one."""
    prefix = reversal_key(b"")
    return bytes.fromhex(key.removeprefix(prefix)) if key.startswith(prefix) else None


def unpinned_key(id_as_sent: EnvelopeId) -> str:
    """Its outcome names the transfer that this envelope became when it was pinned."""
    return f"{SEPARATOR}unpinned:{id_as_sent.hex()}"
