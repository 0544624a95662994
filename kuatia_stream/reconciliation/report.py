"""`reconcile`: every receipt that Kafka still holds, against the database."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from kuatia_core import Internal
from kuatia_stream.kafka.relay_position import read_position
from kuatia_stream.receipt_check import Difference, differences, read_receipts, receipts_gone_unseen
from kuatia_stream.settings import Settings
from kuatia_stream.store.postgres import PostgresStore
from kuatia_stream.worker.wiring import belonging

LISTED_MAX = 100_000


@dataclass(slots=True)
class Reconciliation:
    """Copies of a receipt count as one difference while they are among those listed."""

    listed_max: int
    receipts: int = 0
    counts: Counter[str] = field(default_factory=Counter)
    """Of the differences, by kind."""
    holes: list[str] = field(default_factory=list)
    """What is newer than the database and no longer in Kafka, so that it cannot be compared or replayed."""
    _listed: dict[tuple[str, object], Difference] = field(default_factory=dict)

    @property
    def is_clean(self) -> bool:
        return not (self.counts or self.holes)

    @property
    def differences(self) -> list[Difference]:
        """Up to `listed_max` of each kind."""
        return sorted(self._listed.values(), key=lambda each: (each.kind, each.partition, each.offset))

    def add(self, found: Iterable[Difference]) -> None:
        for difference in found:
            if (key := (difference.command_id, difference.receipt)) not in self._listed:
                self.counts[difference.kind] += 1
                if self.counts[difference.kind] <= self.listed_max:
                    self._listed[key] = difference


async def reconcile(settings: Settings, *, listed_max: int = LISTED_MAX) -> Reconciliation:
    """It writes nothing, so workers may keep running."""
    report = Reconciliation(listed_max)
    async with await PostgresStore.connect(
        settings.require_database_url(), pool_size=1, access="read"
    ) as store:
        belonging(settings.topics, store, await read_position(settings))
        report.holes += await receipts_gone_unseen(settings, store)
        async for receipts in read_receipts(settings, {}):
            report.receipts += len(receipts)
            found = await differences(store, receipts)
            if found and store.is_on_standby:
                raise Internal("PostgreSQL is a standby, and may only be behind: reconcile on the primary")
            report.add(found)
    return report
