"""Holds and refunds over `Tables`."""

from collections.abc import Collection, Sequence
from itertools import islice, takewhile

from kuatia_core import AccountId, AssetId, EnvelopeId, Funds, Hold
from kuatia_core.decoding import Reader
from kuatia_core.holds import OPEN, held_changes
from kuatia_core.ids import Holding
from kuatia_core.planning.writes import HoldWrite, StoredRefund
from kuatia_core.transfers import encode_transfer
from kuatia_stream.store.memory.tables import Tables
from kuatia_stream.store.payments import PaymentStore
from kuatia_stream.store.records import HoldQuery


class MemoryHolds(PaymentStore):
    _tables: Tables

    async def get_funds(self, holdings: Collection[Holding]) -> dict[Holding, Funds]:
        balances, held = self._tables.balances, self._tables.held
        return {
            (account, asset): Funds(balances[account][asset], held.get((account, asset), 0))
            for account, asset in holdings
            if asset in balances.get(account, ())
        }

    async def get_account_funds(self, account: AccountId) -> dict[AssetId, Funds]:
        balances, held = sorted(self._tables.balances.get(account, {}).items()), self._tables.held
        return {asset: Funds(balance, held.get((account, asset), 0)) for asset, balance in balances}

    async def get_holds(self, ids: Collection[str]) -> list[Hold]:
        return [self._tables.holds[id] for id in dict.fromkeys(ids) if id in self._tables.holds]

    async def query_holds(self, query: HoldQuery) -> list[tuple[int, Hold]]:
        if not (open_holds := self._tables.open_holds.get(query.account)):
            return []
        positions = islice(open_holds.irange(query.after, inclusive=(False, True)), query.limit)
        return [(position, self._tables.holds[open_holds[position]]) for position in positions]

    async def get_time(self) -> int:
        return self._tables.clock()

    async def list_due_holds(self, cutoff: int, limit: int) -> list[str]:
        due = takewhile(lambda deadline: deadline[0] <= cutoff, self._tables.deadlines)
        return [hold_id for _, hold_id in islice(due, limit)]

    async def save_holds(self, writes: Sequence[HoldWrite]) -> int:
        tables, count = self._tables, 0
        for hold, stored_version, expires_in_s in writes:
            before = tables.holds.get(hold.id)
            if stored_version != (before.version if before else 0):
                continue
            # A copy, which the caller cannot change afterwards through its metadata.
            transfer = (
                before.transfer if before else Reader.whole(encode_transfer(hold.transfer), Reader.transfer)
            )
            deadline = tables.clock() + 1000 * expires_in_s if expires_in_s else before and before.expires_at
            self._replace(before, hold._replace(transfer=transfer, expires_at=deadline or None))
            count += 1
        return count

    async def get_last_refunds(self, transfer_ids: Collection[EnvelopeId]) -> list[StoredRefund]:
        return [self._tables.last_refunds[id] for id in transfer_ids if id in self._tables.last_refunds]

    async def save_refunds(self, refunds: Sequence[StoredRefund]) -> int:
        last_refunds, count = self._tables.last_refunds, 0
        for refund in refunds:
            if (last := last_refunds.get(refund.transfer_id)) is None or last.number < refund.number:
                last_refunds[refund.transfer_id] = refund
                count += 1
        return count

    def _replace(self, before: Hold | None, hold: Hold) -> None:
        tables = self._tables
        tables.holds[hold.id] = hold
        position = tables.hold_positions.setdefault(hold.id, len(tables.holds))
        for account, asset, amount in held_changes(before, hold):
            tables.balances[account].setdefault(asset, 0)
            tables.held[account, asset] = tables.held.get((account, asset), 0) + amount
        if before and before.expires_at:
            tables.deadlines.discard((before.expires_at, hold.id))
        if hold.status is OPEN and hold.expires_at:
            tables.deadlines.add((hold.expires_at, hold.id))
        for account in hold.parties:
            if hold.status is OPEN:
                tables.open_holds[account][position] = hold.id
            else:
                tables.open_holds[account].pop(position, None)
