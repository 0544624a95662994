"""What a ledger has been told to refuse."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Rules:
    """A ledger's rules at one moment. Times are Unix milliseconds."""

    now: int
    """By the ledger's clock, which never runs backwards."""

    strict: bool = False

    closed_before: int | None = None
    """Nothing new can take effect earlier than this."""
