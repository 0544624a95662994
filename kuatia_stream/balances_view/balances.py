"""The view's state: every balance as of one event."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeAlias

from kuatia_core import AccountId, AssetId
from kuatia_stream.kafka import OutgoingRecord, partition_for
from kuatia_topics import BalanceMessage, EventDelta, EventMessage, balance_key
from kuatia_topics.values import Count

Holding: TypeAlias = tuple[AccountId, AssetId]


class StampedBalance(BalanceMessage):
    """A value of the balances topic. `seq` is that of the last event that touched the balance."""

    seq: Count


@dataclass(slots=True)
class _Entry:
    balance: int
    held: int
    seq: int
    partition: int
    """Fixed at the first write. If added partitions moved a key, its old value would stay behind for ever."""
    name: str | None = None


class Balances:
    """The balances after event `seq`."""

    def __init__(self) -> None:
        self.seq = 0
        self.outdated: set[Holding] = set()
        """Those that an older release wrote last, without `held` and `available`."""
        self._entries: dict[Holding, _Entry] = {}

    def restore(self, value: StampedBalance, partition: int) -> None:
        holding = value.account, value.asset
        if (known := self._entries.get(holding)) is None or known.seq <= value.seq:
            self._entries[holding] = _Entry(value.balance, value.held or 0, value.seq, partition, value.name)
            (self.outdated.add if value.held is None else self.outdated.discard)(holding)
        self.seq = max(self.seq, value.seq)

    def unbalanced(self) -> Holding | None:
        """A holding of an asset whose balances do not sum to zero, as every asset's must."""
        sums = Counter[AssetId]()
        for (_, asset), entry in self._entries.items():
            sums[asset] += entry.balance
        return next((holding for holding in self._entries if sums[holding[1]]), None)

    def fold(self, events: Iterable[EventMessage], partitions: int) -> set[Holding]:
        """Apply the events that follow `seq`, and return what they touched."""
        touched = set()

        def touch(delta: EventDelta) -> _Entry:
            touched.add(holding := (delta.account, delta.asset))
            if (entry := self._entries.get(holding)) is None:
                entry = self._entries[holding] = _Entry(
                    0, 0, 0, partition_for(balance_key(*holding), partitions)
                )
            entry.seq, entry.name = self.seq, delta.name or entry.name
            return entry

        for event in events:
            self.seq = event.seq
            for delta in event.deltas:
                touch(delta).balance += delta.amount
            for delta in event.held_deltas:
                touch(delta).held += delta.amount
        return touched

    def to_records(self, holdings: Iterable[Holding]) -> dict[int, list[OutgoingRecord]]:
        """By partition."""
        records: dict[int, list[OutgoingRecord]] = {}
        for account, asset in holdings:
            entry = self._entries[account, asset]
            value = StampedBalance(
                account=account,
                asset=asset,
                balance=entry.balance,
                held=entry.held,
                available=entry.balance - entry.held,
                name=entry.name,
                seq=entry.seq,
            )
            record = balance_key(account, asset), value.model_dump_json().encode(), ()
            records.setdefault(entry.partition, []).append(record)
        return records
