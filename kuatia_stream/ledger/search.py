"""Finding transfers in order of effective time."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from kuatia_core import AccountId, LedgerEvent, Moment
from kuatia_core.attachments import Metadata, as_metadata
from kuatia_stream.ledger.arguments import check_filters, period_of
from kuatia_stream.ledger.paging import InvalidQuery, Page, Paging
from kuatia_stream.ledger.statements import span
from kuatia_stream.store.protocols import NO_LIMIT, Store
from kuatia_stream.store.timeline import StepQuery, timeline_of

_SEARCHED_AT_ONCE = 5000


class Search(NamedTuple):
    account: AccountId | None
    since: Moment | None
    until: Moment | None
    metadata: Mapping[str, bytes | str] | None


async def search_transfers(
    store: Store, search: Search, limit: int, cursor: str | None, searched_max: int = NO_LIMIT
) -> Page[LedgerEvent]:
    """Once it has looked at `searched_max` events it gives what it has, even nothing, with a cursor."""
    timeline, (since, until) = timeline_of(store), period_of(search.since, search.until)
    filters = {"account": search.account, "since": since, "until": until, "metadata": _hex(search.metadata)}
    paging = Paging("found transfers", limit, cursor, **filters)
    query, wanted = await _first_query(store, paging)
    found: list[LedgerEvent] = []
    while missing := paging.rows_wanted - len(found):
        steps = await timeline.query_steps(query)
        found += await timeline.get_transfer_events_at([step.seq for step in steps], missing, wanted)
        if len(steps) < query.limit:
            break
        if (searched_max := searched_max - len(steps)) <= 0 and len(found) < paging.rows_wanted:
            return Page(found, paging.cursor_after(steps[-1].seq))
        query = replace(
            query, after=steps[-1][:2], limit=min(4 * query.limit, _SEARCHED_AT_ONCE, searched_max)
        )
    return paging.page([(event.seq, event) for event in found])


async def _first_query(store: Store, paging: Paging) -> tuple[StepQuery, Metadata]:
    """Its filters may have come from a cursor."""
    filters = paging.filters
    check_filters({"id": filters["account"]})
    after, until = span(*period_of(filters["since"], filters["until"]))
    try:
        metadata = {key: bytes.fromhex(value) for key, value in (filters["metadata"] or {}).items()}
    except (AttributeError, TypeError, ValueError):
        raise InvalidQuery("the cursor is damaged") from None
    known_at = await store.last_event_seq()
    if paging.after is not None:
        if not 0 < paging.after <= known_at:
            raise InvalidQuery("the cursor is not one of this ledger")
        [last] = await store.get_events_since(paging.after - 1, 1)
        after = max(after, (last.effective_at, last.seq))
    query = StepQuery(
        account=filters["account"], after=after, until=until, known_at=known_at, limit=paging.rows_wanted
    )
    return query, metadata


def _hex(metadata: Mapping[str, bytes | str] | None) -> dict[str, str] | None:
    """As a cursor can hold it."""
    if metadata is None:
        return None
    entries = as_metadata(metadata)
    if not isinstance(entries, Mapping) or not all(
        isinstance(key, str) and isinstance(value, bytes) for key, value in entries.items()
    ):
        raise InvalidQuery("metadata must map text to bytes, or to text that UTF-8 can hold")
    return {key: value.hex() for key, value in entries.items()} or None
