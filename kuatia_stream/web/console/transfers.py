"""The list of transfers, and a transfer's page."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from fastapi import APIRouter, Request, Response

from kuatia_core import Posting, PostingId
from kuatia_stream.answers.labels import Labels
from kuatia_stream.answers.references import read_hash
from kuatia_stream.web.console import charts
from kuatia_stream.web.console.books import book_name
from kuatia_stream.web.console.links import POSTINGS_PER_PAGE
from kuatia_stream.web.console.parameters import LAST, ROWS_PER_PAGE, Place
from kuatia_stream.web.console.proofs import has_checkpoints
from kuatia_stream.web.console.reads import ConsoleReads
from kuatia_stream.web.console.rendering import page
from kuatia_stream.web.console.wording import leading_parties
from kuatia_stream.web.problems import Problem
from kuatia_stream.web.reading import Reading

router = APIRouter()

_T = TypeVar("_T")


class Side(NamedTuple):
    """One page of the postings that a transfer spent, or of those that it made."""

    postings: list[Posting]
    first: int
    total: int


@router.get("/transfers")
async def transfers(request: Request, ledger: Reading, before: Place = LAST) -> Response:
    found = await ConsoleReads(ledger).latest_transfers(before, ROWS_PER_PAGE + 1)
    events = [event for _, event in found[:ROWS_PER_PAGE]]
    return page(
        request,
        "transfers.html",
        transfers=events,
        labels=await Labels.read(ledger, leading_parties(events)),
        is_first=before == LAST,
        next_before=found[ROWS_PER_PAGE - 1][0] if len(found) > ROWS_PER_PAGE else None,
    )


@router.get("/transfers/{transfer_id}")
async def transfer(
    request: Request, ledger: Reading, transfer_id: str, spent: Place = 0, made: Place = 0
) -> Response:
    record = await ledger.get_transfer(read_hash(transfer_id))
    details = await ledger.transfer_details(record.transfer_id)
    consumes, count = record.envelope.consumes, len(record.envelope.creates)
    made_ids = [PostingId(record.transfer_id, index) for index in _page_of(range(count), made)]
    inputs = Side(await ledger.get_postings(_page_of(consumes, spent)), spent, len(consumes))
    outputs = Side(await ledger.get_postings(made_ids), made, count)
    deltas = [delta for delta in details.event.deltas if delta.amount]
    changes = sorted(deltas, key=lambda delta: (-abs(delta.amount), delta.amount))[:ROWS_PER_PAGE]
    owners = [posting.owner for posting in (*inputs.postings, *outputs.postings)]
    refund_events = await ledger.transfer_events(details.refunded_by[:ROWS_PER_PAGE])
    refunds = sorted(refund_events.values(), key=lambda event: event.seq)
    accounts = {*owners, *(delta.account for delta in changes), *leading_parties([details.event, *refunds])}
    return page(
        request,
        "transfer.html",
        id=record.transfer_id,
        event=details.event,
        details=details,
        refunds=refunds,
        has_checkpoints=await has_checkpoints(ledger),
        spent=inputs,
        made=outputs,
        curves=charts.curves(*([posting.value for posting in side.postings] for side in (inputs, outputs))),
        changes=changes,
        changes_left_out=len(deltas) - len(changes),
        book_name=await book_name(ledger, details.event.book),
        labels=await Labels.read(ledger, accounts),
    )


def _page_of(postings: Sequence[_T], first: int) -> Sequence[_T]:
    if first and first >= len(postings):
        raise Problem(404, "posting_not_found", f"that side of the transfer has no posting {first}")
    return postings[first : first + POSTINGS_PER_PAGE]
