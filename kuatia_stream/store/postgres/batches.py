"""A batch in PostgreSQL: each step is one statement, and its own transaction."""

from collections.abc import Callable, Iterable, Sequence
from operator import itemgetter
from typing import Any, TypeVar

from kuatia_core import Asset, Book, BookPolicy, Fenced, Rules, decode_account, decode_envelope
from kuatia_core.planning.batch import BatchPlan
from kuatia_core.planning.needs import Found, Needs
from kuatia_stream.store.batches import BatchStore, Finalized, Reserved, Turn
from kuatia_stream.store.postgres.accounts import head_of
from kuatia_stream.store.postgres.batch_columns import batch_columns
from kuatia_stream.store.postgres.driver import Statements, columns, integer_columns, integers, texts
from kuatia_stream.store.postgres.holds import hold_of, refund_of
from kuatia_stream.store.postgres.landmarks import ExpectedEvent
from kuatia_stream.store.postgres.named_sql import queries
from kuatia_stream.store.postgres.pending import outcome_of
from kuatia_stream.store.postgres.postings import posting_of
from kuatia_stream.store.postgres.record_body import encode_body
from kuatia_stream.store.postgres.registers import ids_and_codes
from kuatia_stream.store.records import PendingSaga

_SQL = queries("batches")

LOG_LOCK_KEY = 30246883933380972
"""Of the advisory lock that `kuatia.finalize` holds while it appends to the log."""

_account = itemgetter(0)

_K = TypeVar("_K")
_V = TypeVar("_V")


class PostgresBatches(Statements, BatchStore):
    expected_event: Callable[[], ExpectedEvent] = ExpectedEvent
    """A worker puts its last published event here, so that a restore stops it before and after each batch."""

    async def read_batch(self, needs: Needs) -> Found:
        expected = self.expected_event()
        # An index is walked faster in its own order.
        holdings, payers = sorted(needs.balances, key=_account), sorted(needs.largest, key=_account)
        [row] = await self._rows(
            _SQL["read"],
            texts(needs.outcomes),
            integers(needs.accounts),
            *integer_columns(holdings, 2),
            *columns(needs.postings, 2),
            *integer_columns(payers, 2),
            integers([*map(needs.largest.__getitem__, payers)]),
            *columns(needs.samples.items(), 2),
            *([*needs.books], [*needs.transfers], [*needs.whole_accounts], max(needs.bulk_bytes, 1)),
            expected.seq,
            *(texts(needs.holds), *columns(needs.open_holds.items(), 2), [*needs.assets], [*needs.refunds]),
            *(texts(needs.names), *ids_and_codes(needs.registered)),
        )
        outcomes, heads, funds, postings, largest, samples, books, transfers, accounts, mark, *rest = row
        holds, open_holds, assets, refunds, names, registered, rules = rest
        figures = [*map(int, (funds or "").split())]
        expected.confirm_mark(mark)
        found = Found(
            outcomes={outcome[0]: outcome_of(*outcome) for outcome in outcomes},
            accounts={head[0]: head_of(*head) for head in heads},
            balances=dict(zip(holdings, figures[::2], strict=True)),
            postings={posting.id: posting for posting in [posting_of(*each) for each in postings]},
            books=_bulky(needs.books, books, lambda id, name, *policy: Book(id, name, BookPolicy(*policy))),
            transfers=_bulky(needs.transfers, transfers, lambda _, data: decode_envelope(data)),
            whole_accounts=_bulky(needs.whole_accounts, accounts, lambda _, data: decode_account(data)),
            holds=_bulky(needs.holds, holds, hold_of),
            refunds={refund[0]: refund_of(*refund) for refund in refunds},
            names=dict(names),
            registered=[Asset(*asset) for asset in registered],
            rules=Rules(*rules),
        )
        if any(held := figures[1::2]):
            found.held = {holding: amount for holding, amount in zip(holdings, held, strict=True) if amount}
        for account, hold in open_holds:
            found.open_holds.setdefault(account, []).append(hold)
        for account, asset in assets:
            found.assets.setdefault(account, []).append(asset)
        for posting in largest:
            found.largest.setdefault(posting[2:4], []).append(posting_of(*posting))
        for posting in samples:
            found.samples.setdefault(posting[2], []).append(posting_of(*posting))
        return found

    async def reserve_batch(self, record: PendingSaga, lease_ms: int, turn: Turn) -> Reserved:
        transfers, indexes = columns(record.reserved, 2)
        [(result,)] = await self._rows(
            _SQL["reserve"],
            *_fenced(record),
            *(lease_ms, encode_body(record), b"".join(transfers), integers(indexes)),
            *(turn.holder, integers(turn.accounts), turn.lasts_to_finalize),
        )
        _refuse_if_fenced(result, record)
        return Reserved(result)

    async def finalize_batch(self, record: PendingSaga, plan: BatchPlan, turn: Turn) -> Finalized:
        expected = self.expected_event()
        [(broken, drifts, mark)] = await self._rows(
            _SQL["finalize"], expected.seq, *_fenced(record), turn.holder, *batch_columns(plan)
        )
        expected.confirm_mark(mark)
        _refuse_if_fenced(broken, record)
        quoted = [quote.holding for quote in plan.facts.quotes]
        return Finalized(broken, dict(zip(quoted, map(int, drifts), strict=True)) if drifts else {})

    async def release_batch(self, record: PendingSaga, *, keep_record: bool) -> None:
        transfers, indexes = columns(record.reserved, 2)
        await self._rows(_SQL["release"], record.reservation, b"".join(transfers), indexes, keep_record)

    async def take_turn(self, turn: Turn) -> bool:
        [(is_first,)] = await self._rows(_SQL["take_turn"], turn.holder, integers(turn.accounts))
        return bool(is_first)

    async def end_turn(self, turn: Turn) -> None:
        await self._count(_SQL["end_turn"], turn.holder)


def _fenced(record: PendingSaga) -> tuple[int, list[int], list[int]]:
    return record.reservation, [*record.fence], [*record.fence.values()]


def _refuse_if_fenced(result: str | None, record: PendingSaga) -> None:
    if result == "fenced":
        raise Fenced(f"one of the partitions {sorted(record.fence)} has been claimed again")


def _bulky(ids: Iterable[_K], rows: Sequence[Any], decode: Callable[..., _V]) -> dict[_K, _V | None]:
    found: dict[_K, _V | None] = dict.fromkeys(ids)
    for row in rows:
        if len(row) > 1:
            found[row[0]] = decode(*row)
        else:
            del found[row[0]]
    return found
