"""What commands did."""

from functools import partial
from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import WithJsonSchema

from kuatia_stream.answers import lookups
from kuatia_stream.answers.references import read_metadata
from kuatia_stream.answers.times import read_period
from kuatia_stream.web import bodies
from kuatia_stream.web.answering import as_json, as_page
from kuatia_stream.web.limits import PAGE_ROWS, SEARCHED_EVENTS_MAX
from kuatia_stream.web.parameters import (
    AccountFilter,
    CommandPath,
    Cursor,
    From,
    HoldPath,
    Limit,
    Since,
    StrictRoute,
    Timezone,
    To,
    TransferPath,
)
from kuatia_stream.web.reading import Reading

router = APIRouter(prefix="/v1", tags=["Transfers and commands"], route_class=StrictRoute)


@router.get("/transfers", response_model=bodies.TransferPage)
async def find_transfers(
    ledger: Reading,
    account: AccountFilter = None,
    start: From = None,
    end: To = None,
    metadata: Annotated[
        list[str] | None,
        Query(description="Only those with this entry, given as KEY=VALUE. May be repeated."),
        WithJsonSchema({"type": "array", "items": {"type": "string", "pattern": "="}}),
    ] = None,
    timezone: Timezone = None,
    limit: Limit = PAGE_ROWS,
    cursor: Cursor = None,
) -> Response:
    """Transfers, in effective order.

    One request searches only a stretch of the log, so even an empty page may have a `next_cursor`.
    """
    period, entries = read_period(start, end, timezone, dashes=""), read_metadata("metadata", metadata)
    read = partial(lookups.transfers, ledger, account, period, entries, searched_max=SEARCHED_EVENTS_MAX)
    return await as_page(read, limit, cursor)


@router.get("/transfers/{transfer_id}", response_model=bodies.TransferDetails)
async def get_transfer(ledger: Reading, transfer_id: TransferPath) -> Response:
    """A transfer: its command and links, the postings that it spent, and those that it made."""
    return as_json((await lookups.transfer(ledger, transfer_id)).fields)


@router.get("/holds/{hold_id:path}", response_model=bodies.Hold)
async def get_hold(ledger: Reading, hold_id: HoldPath) -> Response:
    """A hold, open or ended: what has been captured of each leg, and what remains."""
    return as_json((await lookups.hold(ledger, hold_id)).fields)


@router.get("/commands/{command_id:path}", response_model=bodies.Outcome)
async def get_outcome(ledger: Reading, command_id: CommandPath) -> Response:
    """What came of a command. A rejection is an outcome too, and has status 200."""
    return as_json((await lookups.outcome(ledger, command_id)).fields)


@router.get("/events", response_model=bodies.EventPage)
async def list_events(
    ledger: Reading, since: Since = 0, limit: Limit = PAGE_ROWS, cursor: Cursor = None
) -> Response:
    """The event log, in order and with no gap, spelled as on the events topic."""
    return await as_page(partial(lookups.events, ledger, since), limit, cursor)
