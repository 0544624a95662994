"""What the database remembers about the ledger's topics. A topic is named without its prefix."""

from collections.abc import Iterable, Mapping
from dataclasses import astuple, dataclass
from typing import Final, NamedTuple

from kuatia_stream.store.postgres.driver import Statements, columns
from kuatia_stream.store.postgres.named_sql import queries

COMMANDS: Final = "commands"
RECEIPTS: Final = "receipts"
GIVEN_UP: Final = "commands given up"
"""Marks after the last command that a replay could not commit. No later replay goes back before them."""

_SQL = queries("topics")


class TopicShape(NamedTuple):
    """A topic as `init` last left it."""

    partitions: int
    replication: int
    in_sync_min: int
    batch_bytes_max: int


class Mark(NamedTuple):
    """The commands before `next_offset` are answered, or the receipts before it are backed."""

    topic: str
    partition: int
    topic_id: str
    next_offset: int


@dataclass(frozen=True, slots=True)
class CommandGap:
    """Offsets of the commands topic that were deleted unread. Without `last_offset`, the whole topic was."""

    partition: int
    first_offset: int
    last_offset: int | None
    topic_id: str = ""

    def __str__(self) -> str:
        if self.last_offset is None:
            what = f"the topic was made anew, so any commands from offset {self.first_offset} on were"
        else:
            what = f"offsets {self.first_offset} to {self.last_offset} were"
        return f"partition {self.partition}: {what} deleted unread"


class PostgresTopics(Statements):
    _incarnation: str | None = None

    async def get_topic_shapes(self) -> dict[str, TopicShape]:
        return {topic: TopicShape(*shape) for topic, *shape in await self._rows(_SQL["get_shapes"])}

    async def save_topic_shapes(self, shapes: Mapping[str, TopicShape]) -> None:
        await self._count(_SQL["save_shapes"], [*shapes], *columns(shapes.values(), 4))

    async def get_marks(self, topic: str) -> dict[int, Mark]:
        return {row[1]: Mark(*row) for row in await self._rows(_SQL["get_marks"], topic)}

    async def save_marks(self, marks: Iterable[Mark]) -> None:
        """Within one topic's life, a mark only moves forward."""
        await self._rows(_SQL["save_marks"], self._incarnation, *columns(marks, 4))

    async def report_gap(self, gap: CommandGap) -> bool:
        """Whether it is news."""
        return await self._count(_SQL["report_gap"], *astuple(gap)) == 1

    async def list_gaps(self) -> list[CommandGap]:
        return [CommandGap(*row) for row in await self._rows(_SQL["list_gaps"])]
