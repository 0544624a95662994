"""What a part of the benchmark is given."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass

from kuatia_stream.bench.results import Result
from kuatia_stream.bench.rig import Rig
from kuatia_stream.bench.yardstick import Yardstick
from kuatia_stream.settings import Settings


@dataclass(frozen=True, slots=True)
class Trial:
    name: str
    servers: Settings
    server_pids: Mapping[str, int]
    workers: Sequence[int]
    commands: int
    accounts: int
    yardstick: Yardstick | None
    """Taken just before, if the part asks for one and the run has them."""
    earlier: Sequence[Result]
    """Of the parts that ran before."""

    def rig(self) -> AbstractAsyncContextManager[Rig]:
        """A fresh ledger. Give its figures only after the block, which ends with an audit."""
        return Rig.open(self.servers, self.accounts)

    def over_yardstick(self, per_second: float) -> float | None:
        return per_second / self.yardstick.per_second if self.yardstick else None
