"""What a check can say."""

from dataclasses import dataclass
from enum import StrEnum


class Level(StrEnum):
    DANGER = "danger"
    """Money or commands can be lost, or the ledger cannot work."""
    WARNING = "warning"
    OUT_OF_REACH = "out_of_reach"
    """A server did not answer, so its checks were not made."""


@dataclass(frozen=True, slots=True)
class Finding:
    check: str
    level: Level
    found: str
    risk: str
    mend: str
