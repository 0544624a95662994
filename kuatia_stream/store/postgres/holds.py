"""Holds and refunds in PostgreSQL."""

import json
from collections import Counter
from collections.abc import Collection, Mapping, Sequence

from kuatia_core import AccountId, AssetId, EnvelopeId, Funds, Hold, HoldStatus, Movement, Transfer
from kuatia_core.attachments import NO_METADATA, NO_USER_DATA
from kuatia_core.canonical import encode_tail
from kuatia_core.decoding import Reader
from kuatia_core.holds import OPEN, held_changes
from kuatia_core.ids import DEFAULT_BOOK, Holding
from kuatia_core.planning.facts import Facts, HeldBounds
from kuatia_core.planning.writes import HoldWrite, StoredRefund
from kuatia_core.tuples import new
from kuatia_stream.store.payments import PaymentStore
from kuatia_stream.store.postgres.driver import Statements, integer_columns
from kuatia_stream.store.postgres.named_sql import queries
from kuatia_stream.store.records import HoldQuery, WiringError

_SQL = queries("holds")
_STATUSES = {status.value: status for status in HoldStatus}
_NO_ATTACHMENTS = DEFAULT_BOOK, NO_USER_DATA, NO_METADATA
_NO_ATTACHMENTS_ENCODED = encode_tail(*_NO_ATTACHMENTS)
_compact = json.JSONEncoder(ensure_ascii=False, separators=(",", ":"), check_circular=False).encode


class PostgresHolds(Statements, PaymentStore):
    async def get_funds(self, holdings: Collection[Holding]) -> dict[Holding, Funds]:
        rows = await self._rows(_SQL["get_funds"], *integer_columns(holdings, 2))
        return {(account, asset): Funds(int(balance), int(held)) for account, asset, balance, held in rows}

    async def get_account_funds(self, account: AccountId) -> dict[AssetId, Funds]:
        rows = await self._rows(_SQL["get_account_funds"], account)
        return {asset: Funds(int(balance), int(held)) for asset, balance, held in rows}

    async def get_holds(self, ids: Collection[str]) -> list[Hold]:
        return [hold_of(*row) for row in await self._rows(_SQL["get_holds"], [*ids])]

    async def query_holds(self, query: HoldQuery) -> list[tuple[int, Hold]]:
        rows = await self._rows(_SQL["query_holds"], query.account, query.after or 0, query.limit)
        return [(seq, hold_of(*row)) for seq, *row in rows]

    async def get_time(self) -> int:
        [(now,)] = await self._rows(_SQL["get_time"])
        return int(now)

    async def list_due_holds(self, cutoff: int, limit: int) -> list[str]:
        return [hold_id for (hold_id,) in await self._rows(_SQL["list_due_holds"], cutoff, limit)]

    async def save_holds(self, writes: Sequence[HoldWrite]) -> int:
        stored = {hold.id: hold for hold in await self.get_holds([write.hold.id for write in writes])}
        fitting, changes = [], Counter[Holding]()
        for write in writes:
            before = stored.get(write.hold.id)
            if write.stored_version == (before.version if before else 0):
                fitting.append(write)
                changes.update({delta[:2]: delta.amount for delta in held_changes(before, write.hold)})
        if fitting:
            bounds = {holding: HeldBounds(0, self._money.max, change) for holding, change in changes.items()}
            await self._rows(_SQL["save_holds"], holds_json(fitting), held_json(bounds))
        return len(fitting)

    async def check_respected(
        self, debited: Collection[Holding], reversed_ids: Collection[EnvelopeId]
    ) -> None:
        """A wrapper that passes on only the six protocols plans as if nothing were held or refunded."""
        for (what,) in await self._rows(
            _SQL["find_overridden"], *integer_columns(debited, 2), [*reversed_ids]
        ):
            raise WiringError(f"a write ignored {what}: the store's wrapper must pass on `PaymentStore`")

    async def get_last_refunds(self, transfer_ids: Collection[EnvelopeId]) -> list[StoredRefund]:
        return [refund_of(*row) for row in await self._rows(_SQL["get_last_refunds"], [*transfer_ids])]

    async def save_refunds(self, refunds: Sequence[StoredRefund]) -> int:
        [(count,)] = await self._rows(_SQL["save_refunds"], refunds_json(refunds))
        return int(count)


def hold_of(
    id: str, version: int, status: str, expires_at: int | None, legs: str, attachments: bytes
) -> Hold:
    movements, captured, remaining = [], [], []
    for leg in json.loads(legs):
        movements.append(new(Movement, leg[:4]))
        captured.append(leg[4])
        remaining.append(leg[5])
    is_plain = attachments == _NO_ATTACHMENTS_ENCODED
    attached = _NO_ATTACHMENTS if is_plain else Reader.whole(attachments, Reader.tail)
    transfer = new(Transfer, (tuple(movements), *attached))
    return new(
        Hold, (id, transfer, tuple(captured), tuple(remaining), _STATUSES[status], version, expires_at)
    )


def refund_of(transfer_id: bytes, number: int, refund_id: bytes, remaining: Sequence[str]) -> StoredRefund:
    return StoredRefund(transfer_id, number, refund_id, tuple(map(int, remaining)))


def holds_json(writes: Collection[HoldWrite]) -> str | None:
    """Sorted by id, so that two batches that change the same holds cannot deadlock."""
    rows = []
    for hold, stored_version, lifetime_s in sorted(writes, key=lambda write: write.hold.id):
        figures = zip(hold.transfer.movements, hold.captured, hold.remaining, strict=True)
        legs = ",".join(["[%d,%d,%d,%d,%d,%d]" % (*leg, paid, left) for leg, paid, left in figures])  # noqa: UP031
        row: dict[str, object] = {
            "id": hold.id,
            "stored": stored_version,
            "version": hold.version,
            "status": hold.status,
            "legs": f"[{legs}]",
        }
        if lifetime_s:
            row["lifetime"] = lifetime_s
        if not stored_version:
            row["attachments"] = encode_tail(*hold.transfer[1:]).hex()
        if (hold.status is OPEN) == (not stored_version):  # it opens, or it ends
            row["parties"] = [*hold.parties]
        rows.append(row)
    return _compact(rows) if rows else None


def refunds_json(refunds: Sequence[StoredRefund]) -> str | None:
    rows = [
        {"transfer_id": original.hex(), "number": number, "refund_id": refund.hex(), "remaining": remaining}
        for original, number, refund, remaining in refunds
    ]
    return _compact(rows) if rows else None


def held_json(held: Mapping[Holding, HeldBounds]) -> str | None:
    rows = [
        {"account": account, "asset": asset, "low": low, "high": high, "change": change}
        for (account, asset), (low, high, change) in held.items()
    ]
    return _compact(rows) if rows else None


def payment_facts_json(facts: Facts) -> str | None:
    kinds = {
        "hold_versions": facts.hold_versions,
        "open_holds": [*facts.open_holds],
        "unheld_accounts": [*facts.unheld_accounts],
        "refund_counts": {transfer.hex(): count for transfer, count in facts.refund_counts.items()},
        "asset_counts": facts.asset_counts,
    }
    return _compact(kinds) if any(kinds.values()) else None
