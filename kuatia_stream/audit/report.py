"""What an audit found."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple


class Fault(NamedTuple):
    """One contradiction. `kind` names the check, and `message` the rows."""

    kind: str
    message: str


@dataclass(frozen=True, slots=True)
class AuditReport:
    """The faults in one snapshot of a ledger, and how much of it was checked."""

    faults: tuple[Fault, ...]
    """The first few of each kind. Empty only if the ledger is clean."""
    fault_counts: Mapping[str, int]
    """How many there are of each kind, listed or not."""
    accounts: int
    transfers: int
    postings: int
    events: int
    leaves: int = 0
    """The size of the Merkle tree."""
    unhashed_batches: int = 0
    """Commits that the tree has not taken in yet. Only the checks that need no tree cover them."""

    @property
    def fault_count(self) -> int:
        return sum(self.fault_counts.values())


class Findings:
    """Counts every fault and keeps a bounded number, so that one kind cannot crowd out another."""

    def __init__(self, kept_per_kind: int) -> None:
        self._kept_per_kind = kept_per_kind
        self.kept: list[Fault] = []
        self.counts: Counter[str] = Counter()

    def add(self, kind: str, message: str) -> None:
        self.counts[kind] += 1
        if self.counts[kind] <= self._kept_per_kind:
            self.kept.append(Fault(kind, message))
