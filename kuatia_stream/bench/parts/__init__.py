"""The parts of the benchmark. A new one is an entry here, and a module with a `measure(trial)`."""

from collections.abc import AsyncIterator, Collection
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from kuatia_stream.bench.results import Result
    from kuatia_stream.bench.trial import Trial


@dataclass(frozen=True, slots=True)
class Part:
    name: str
    module: str
    """Imported when the part runs: the command line reads this table, and must start without drivers."""
    default: bool = False
    yardstick: bool = False
    """Whether pgbench runs just before it."""
    needs: str | None = None
    """An earlier part that it is compared with."""
    size: float = 1
    """What `--commands` is multiplied by."""

    def measure(self, trial: "Trial") -> AsyncIterator["Result"]:
        results: AsyncIterator[Result] = import_module(f"{__name__}.{self.module}").measure(trial)
        return results


# Those that are compared with `pairs` come right after it, since a shared machine's speed drifts.
PARTS = (
    Part("pairs", "throughput", default=True, yardstick=True),
    Part("names", "over_pairs", needs="pairs"),
    Part("mix", "over_pairs", needs="pairs"),
    Part("some-sagas", "over_pairs", needs="pairs"),
    Part("sagas", "over_pairs", needs="pairs", size=0.2),
    Part("holds", "over_pairs", needs="pairs"),
    Part("refunds", "over_pairs", needs="pairs", size=0.5),
    Part("splits", "over_pairs", needs="pairs"),
    Part("one-payee", "throughput", default=True, yardstick=True),
    Part("one-payer", "throughput", default=True, yardstick=True),
    Part("deposits", "throughput", default=True, yardstick=True),
    Part("library", "library", yardstick=True, size=0.2),
    Part("latency", "latency"),
    Part("large-account", "large_account", size=2),
    Part("long-history", "long_history", size=10),
    Part("many-holds", "many_holds"),
    Part("growth", "growth"),
    Part("api-reads", "api_reads", size=0.5),
    Part("api-growth", "api_growth", size=10),
    Part("scale-out", "scale_out", size=0.046),  # by default, 20 s at 230 commands a second
    Part("round-trips", "round_trips"),
    Part("serial-share", "serial_share"),
)


def chosen(names: Collection[str]) -> list[Part]:
    """The parts with these names and those that they need, in the order in which they run."""
    needed = {part.needs for part in PARTS if part.name in names}
    return [part for part in PARTS if part.name in names or part.name in needed]
