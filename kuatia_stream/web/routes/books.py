"""The ledger as a whole: totals, assets and books."""

from typing import Annotated

from fastapi import APIRouter, Query, Response
from pydantic import WithJsonSchema

from kuatia_core.names import ACCOUNT_NAME_PATTERN
from kuatia_stream.answers import json_forms, lookups
from kuatia_stream.answers.times import read_cutoff
from kuatia_stream.web import bodies
from kuatia_stream.web.answering import as_json
from kuatia_stream.web.parameters import At, KnownAt, StrictRoute, Timezone
from kuatia_stream.web.reading import Reading

router = APIRouter(prefix="/v1", tags=["The whole ledger"], route_class=StrictRoute)


@router.get("/totals", response_model=bodies.Totals)
async def get_totals(
    ledger: Reading,
    under: Annotated[
        str | None,
        Query(description="A name, or its first segments, such as shops."),
        WithJsonSchema({"type": "string", "pattern": f"^{ACCOUNT_NAME_PATTERN}$"}),
    ] = None,
    at: At = None,
    known_at: KnownAt = None,
    timezone: Timezone = None,
) -> Response:
    """The balances of a name and all below it, summed, with a line for each child.

    Without `under` it is a trial balance: each asset's total is zero.
    """
    cutoff = read_cutoff(at, timezone, dashes="")
    return as_json(json_forms.totals(await ledger.totals(under, at=cutoff, known_at=known_at), cutoff))


@router.get("/assets", response_model=bodies.AssetPage)
async def list_assets(ledger: Reading) -> Response:
    """The registered assets, by id, all on one page."""
    return as_json(json_forms.page([*map(json_forms.asset, await ledger.list_assets())], None))


@router.get("/books", response_model=bodies.BookPage)
async def list_books(ledger: Reading) -> Response:
    """The books and what each admits, by id, all on one page."""
    return as_json((await lookups.books(ledger)).fields)
