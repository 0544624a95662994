"""What the methods that run one command share."""

from uuid import uuid4

from kuatia_core import InvariantBroken, Outcome, Receipt


def receipt_of(outcome: Outcome) -> Receipt:
    """The receipt of a command that makes a transfer, or else its rejection, raised."""
    if outcome.error is not None:
        raise outcome.error
    if outcome.transfer_id is None:
        raise InvariantBroken(f"command {outcome.command_id!r} is committed but has no transfer")
    return Receipt(outcome.transfer_id, outcome.duplicate, outcome.amount)


def or_random(command_id: str | None) -> str:
    return uuid4().hex if command_id is None else command_id
