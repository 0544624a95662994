"""What came of a command, the list of those that were rejected, and a hold's page."""

from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from kuatia_stream.answers.labels import Labels
from kuatia_stream.web.console.books import book_name
from kuatia_stream.web.console.causes import sole_assets
from kuatia_stream.web.console.parameters import LAST, ROWS_PER_PAGE, Place
from kuatia_stream.web.console.proofs import has_checkpoints
from kuatia_stream.web.console.reads import ConsoleReads
from kuatia_stream.web.console.rendering import page
from kuatia_stream.web.console.wording import leading_parties
from kuatia_stream.web.problems import Problem
from kuatia_stream.web.reading import Reading

router = APIRouter()

_Id = Annotated[str, Query(alias="id")]


@router.get("/commands")
async def command(request: Request, ledger: Reading, command_id: _Id) -> Response:
    if (outcome := await ledger.get_outcome(command_id)) is None:
        detail = f"command {command_id} has no outcome: it is on its way, was invalid, or was never sent"
        raise Problem(404, "command_not_found", detail)
    ids = outcome.transfer_ids or ([outcome.transfer_id] if outcome.transfer_id else [])
    events = await ledger.transfer_events(ids)
    transfers = [events[each] for each in ids]
    opened = [] if outcome.account is None else [outcome.account]
    error = None if outcome.error is None else outcome.error.to_json()
    reads = ConsoleReads(ledger)
    return page(
        request,
        "command.html",
        outcome=outcome,
        error=error,
        sole_assets=await sole_assets(ledger, [error] if error else []),
        recorded_at=await reads.recorded_at(command_id),
        transfers=transfers,
        has_checkpoints=await has_checkpoints(ledger),
        is_hold=bool(await reads.events_of_hold(command_id, 1)),
        labels=await Labels.read(ledger, [*leading_parties(transfers), *opened]),
    )


@router.get("/rejections")
async def rejections(request: Request, ledger: Reading, batch: Place = LAST, after: Place = 0) -> Response:
    found = await ConsoleReads(ledger).latest_rejections(batch, after, ROWS_PER_PAGE + 1)
    shown = found[:ROWS_PER_PAGE]
    return page(
        request,
        "rejections.html",
        rejections=shown,
        sole_assets=await sole_assets(ledger, [each.error for each in shown]),
        labels=await Labels.read(ledger),
        is_first=batch == LAST,
        has_more=len(found) > ROWS_PER_PAGE,
    )


@router.get("/holds")
async def hold(request: Request, ledger: Reading, hold_id: _Id) -> Response:
    found = await ledger.get_hold(hold_id)
    legs = [*zip(found.transfer.movements, found.captured, found.remaining, strict=True)][:ROWS_PER_PAGE]
    return page(
        request,
        "hold.html",
        hold=found,
        legs=legs,
        events=await ConsoleReads(ledger).events_of_hold(hold_id, ROWS_PER_PAGE),
        book_name=await book_name(ledger, found.transfer.book),
        labels=await Labels.read(ledger, [account for leg, _, _ in legs for account in leg[:2]]),
    )
