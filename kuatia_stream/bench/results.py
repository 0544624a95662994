"""What a part of the benchmark gives back."""

from dataclasses import Field, dataclass
from typing import Any, ClassVar, Protocol


class Figures(Protocol):
    """A dataclass, whose fields are those of the JSON output."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    def describe(self) -> list[str]:
        """In words: a headline, and then any details."""


@dataclass(frozen=True, slots=True)
class Result:
    name: str
    workers: int | None
    figures: Figures
