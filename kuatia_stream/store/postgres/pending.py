"""Write-ahead records and outcomes in PostgreSQL."""

import json
from collections.abc import Collection, Sequence
from operator import itemgetter
from typing import Any

from kuatia_core import ReservationId
from kuatia_core.planning.writes import StoredOutcome
from kuatia_stream.store.postgres.driver import (
    Statements,
    columns,
    integers,
    optional_integers,
    unless_all_null,
)
from kuatia_stream.store.postgres.named_sql import queries
from kuatia_stream.store.postgres.record_body import decode_record, encode_body
from kuatia_stream.store.protocols import SagaStore
from kuatia_stream.store.records import PendingSaga, SagaHead, SagaPhase

SQL = queries("pending")


class PostgresPending(Statements, SagaStore):
    async def save_saga(self, saga: PendingSaga, lease_ms: int) -> int:
        head = (
            saga.reservation,
            saga.phase.value,
            saga.revision,
            list(saga.fence),
            list(saga.fence.values()),
        )
        return await self._count(SQL["save_saga"], *head, encode_body(saga), lease_ms)

    async def get_saga(self, reservation: ReservationId) -> PendingSaga | None:
        for *head, body in await self._rows(SQL["get_saga"], reservation):
            return decode_record(head_of_record(*head), body)
        return None

    async def list_saga_heads(self) -> list[SagaHead]:
        return [head_of_record(*row) for row in await self._rows(SQL["list_saga_heads"])]

    async def delete_saga(self, reservation: ReservationId) -> int:
        return await self._count(SQL["delete_saga"], reservation)

    async def get_outcomes(self, keys: Collection[str]) -> list[StoredOutcome]:
        return [outcome_of(*row) for row in await self._rows(SQL["get_outcomes"], list(keys))]

    async def save_outcomes(self, outcomes: Sequence[StoredOutcome]) -> int:
        return await self._count(SQL["save_outcomes"], *outcome_columns(outcomes)) if outcomes else 0


def outcome_columns(outcomes: Sequence[StoredOutcome]) -> tuple[Sequence[Any], ...]:
    """Sorted by key, so that two batches that share some keys cannot deadlock."""
    keys, fingerprints, ones, manys, errors, running, amounts, subjects = columns(
        sorted(outcomes, key=itemgetter(0)), 8
    )
    joined = [None if many is None else b"".join(many) for many in unless_all_null(manys)]
    figures = integers(running), optional_integers(amounts)
    return keys, fingerprints, ones, joined, _json_texts(errors), *figures, _json_texts(subjects)


def _json_texts(values: Sequence[object]) -> list[str | None]:
    return [None if value is None else json.dumps(value) for value in unless_all_null(values)]


def outcome_of(
    key: str,
    fingerprint: bytes,
    one: bytes | None,
    many: list[bytes] | None,
    error: str | None,
    running: bool,
    amount: str | None,
    subject: str | None,
) -> StoredOutcome:
    transfer_ids = None if many is None else tuple(many)
    told, moved = json.loads(error) if error else None, None if amount is None else int(amount)
    return StoredOutcome(
        key, fingerprint, one, transfer_ids, told, running, moved, json.loads(subject) if subject else None
    )


def head_of_record(
    reservation: ReservationId,
    phase: str,
    revision: int,
    partitions: list[int],
    epochs: list[int],
    expired: bool,
) -> SagaHead:
    return SagaHead(
        reservation, SagaPhase(phase), revision, dict(zip(partitions, epochs, strict=True)), expired
    )
