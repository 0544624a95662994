"""What the commit path asks of a store: to read, reserve and finalize a whole batch, each in one call."""

from collections.abc import Collection, Mapping
from enum import Enum
from typing import NamedTuple, Protocol

from kuatia_core import AccountId, Cent
from kuatia_core.ids import Holding
from kuatia_core.planning.batch import BatchPlan
from kuatia_core.planning.needs import Found, Needs
from kuatia_stream.store.records import PendingSaga, StuckCommand


class Turn(NamedTuple):
    """A place in the queue for some accounts. While it lasts, later batches leave them alone."""

    holder: int
    accounts: Collection[AccountId]
    lasts_to_finalize: bool = False
    """If not, reserving ends it."""


class Reserved(Enum):
    """Unless it is `HELD`, neither the record nor any reservation was left."""

    HELD = "held"
    LOST = "lost"
    """Another batch has taken an input."""
    BEHIND = "behind"
    """Another batch has its turn on one of the accounts. This one has joined the queue."""


class Finalized(NamedTuple):
    """Either the batch is written, or nothing is. Its record and its reservations are gone in both cases."""

    broken_fact: str | None = None
    """The kind of fact that no longer held."""
    drifts: Mapping[Holding, Cent] = {}
    """By how much each quoted balance differed from what the plan saw."""


class BatchStore(Protocol):
    """`PostgresStore` is one. `PrimitiveBatches` makes one of any other `Store`."""

    async def read_batch(self, needs: Needs) -> Found: ...

    async def reserve_batch(self, record: PendingSaga, lease_ms: int, turn: Turn) -> Reserved:
        """Check the fence, store the record, and reserve all its postings or none. Safe to repeat."""

    async def finalize_batch(self, record: PendingSaga, plan: BatchPlan, turn: Turn) -> Finalized:
        """Check the fence, and write the plan if its facts hold. Writing it ends the turn."""

    async def release_batch(self, record: PendingSaga, *, keep_record: bool) -> None:
        """Give back what the batch has reserved. If its owner lives, it will have to plan again."""

    async def take_turn(self, turn: Turn) -> bool:
        """Join the queue, or stay in it a little longer, and say whether nobody is ahead."""

    async def end_turn(self, turn: Turn) -> None: ...

    async def report_stuck(self, stuck: StuckCommand) -> None:
        """Keep it for `status`, if the store has a place for that."""

    async def forget_stuck(self, command_id: str) -> None: ...
