"""A plan as the arrays of `kuatia.batch_rows` and `kuatia.batch_facts`, in the order of their fields."""

import json
from collections.abc import Mapping, Sequence
from itertools import accumulate

from kuatia_core import Book, Cent, EnvelopeId, Posting
from kuatia_core.ids import Holding
from kuatia_core.planning.batch import BatchPlan
from kuatia_core.planning.facts import Facts
from kuatia_core.planning.writes import NewTransfer, StoredOutcome
from kuatia_core.postings import INACTIVE
from kuatia_stream.store.postgres.accounts import account_row
from kuatia_stream.store.postgres.driver import (
    columns,
    integer_columns,
    integers,
    texts,
    unless_all_null,
)
from kuatia_stream.store.postgres.event_rows import event_columns
from kuatia_stream.store.postgres.holds import held_json, holds_json, payment_facts_json, refunds_json
from kuatia_stream.store.postgres.pending import outcome_columns
from kuatia_stream.store.postgres.registers import assets_json, register_facts_json

_NO_FINGERPRINT = bytes(16)


def batch_columns(plan: BatchPlan) -> list[object]:
    writes, facts = plan.writes, plan.facts
    ids, envelopes, books, _ = columns(writes.transfers, 4)
    transfer_places = dict(zip(ids, range(1, len(ids) + 1), strict=True))
    holding_places = dict(zip(facts.balances, range(1, len(facts.balances) + 1), strict=True))
    return [
        *_outcome_columns(writes.outcomes, transfer_places),
        *(
            b"".join(ids),
            b"".join(envelopes),
            integers([0, *accumulate(map(len, envelopes))]),
            integers(books),
        ),
        *_posting_columns(writes.postings, transfer_places),
        *_entry_columns(writes.transfers, facts, holding_places),
        *event_columns(writes.events, transfer_places),
        *columns(map(account_row, writes.accounts), 8),
        *(_books_json(writes.books), holds_json(writes.holds.values()), refunds_json(writes.refunds)),
        *(assets_json(writes.assets), writes.closed_before),
        *_fact_columns(facts, holding_places),
        *(held_json(facts.held), payment_facts_json(facts), register_facts_json(facts)),
    ]


def _outcome_columns(
    outcomes: Sequence[StoredOutcome], transfer_places: Mapping[EnvelopeId, int]
) -> list[object]:
    keys, fingerprints, transfers, *rest = outcome_columns(outcomes)
    places = [transfer_places.get(transfer, 0) for transfer in transfers]
    older = [None if place else transfer for place, transfer in zip(places, transfers, strict=True)]
    return [
        texts(keys),
        b"".join([fingerprint or _NO_FINGERPRINT for fingerprint in fingerprints]),
        integers(places),
        unless_all_null(older),
        *rest,
    ]


def _posting_columns(postings: Sequence[Posting], transfer_places: Mapping[EnvelopeId, int]) -> list[str]:
    ids, owners, assets, values, statuses, _ = columns(postings, 6)
    transfers, indexes = columns(ids, 2)
    places, spent = [*map(transfer_places.__getitem__, transfers)], [each is INACTIVE for each in statuses]
    return [*map(integers, (places, indexes, owners, assets, values, spent))]


def _entry_columns(
    transfers: Sequence[NewTransfer], facts: Facts, holding_places: Mapping[Holding, int]
) -> list[str]:
    """The balances are the planned ones. PostgreSQL adds what others have moved meanwhile."""
    running: list[Cent] = [0, *[bounds.seen for bounds in facts.balances.values()]]
    entries: list[int] = []
    for place, transfer in enumerate(transfers, start=1):
        for account, asset, amount in transfer.deltas:
            holding = holding_places[account, asset]
            running[holding] = balance = running[holding] + amount
            entries += holding, place, amount, balance
    closing = running[1 : max(entries[::4], default=0) + 1]
    return [*[integers(entries[column::4]) for column in range(4)], integers(closing)]


def _books_json(books: Sequence[Book]) -> str | None:
    rows = [
        {
            "id": book.id,
            "name": book.name,
            "allowed_assets": sorted(book.policy.allowed_assets),
            "allowed_flags": book.policy.allowed_flags,
            "allowed_accounts": sorted(book.policy.allowed_accounts),
        }
        for book in books
    ]
    return json.dumps(rows, ensure_ascii=False) if rows else None


def _fact_columns(facts: Facts, holding_places: Mapping[Holding, int]) -> list[object]:
    accounts = sorted(facts.versions)
    keys, holdings, figures, templates = columns(facts.quotes, 4)
    return [
        *integer_columns(facts.balances, 2),
        *integer_columns(facts.balances.values(), 3),
        *(integers(accounts), integers([*map(facts.versions.__getitem__, accounts)])),
        *([*facts.free_keys], [*facts.absent_transfers], [*facts.absent_books]),
        *columns(facts.absent_postings, 2),
        *columns(facts.live_postings, 2),
        *integer_columns(facts.tallies, 5),
        [*facts.emptied_accounts],
        *(keys, [holding_places[holding] for holding in holdings], figures, templates),
    ]
