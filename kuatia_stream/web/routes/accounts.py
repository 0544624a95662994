"""Accounts, and what has happened on one."""

from functools import partial
from typing import Annotated, Literal

from fastapi import APIRouter, Query, Response
from pydantic import WithJsonSchema

from kuatia_core import PostingStatus
from kuatia_stream.answers import lookups, statement_forms
from kuatia_stream.answers.labels import Labels
from kuatia_stream.answers.references import Unreadable
from kuatia_stream.answers.times import read_period, read_zone
from kuatia_stream.web import bodies
from kuatia_stream.web.answering import as_json, as_page
from kuatia_stream.web.downloads import Download
from kuatia_stream.web.limits import PAGE_ROWS
from kuatia_stream.web.parameters import (
    AccountPath,
    AssetFilter,
    AssetQuery,
    Cursor,
    From,
    KnownAt,
    Limit,
    StrictRoute,
    Timezone,
    To,
)
from kuatia_stream.web.reading import Reading, TheReader

router = APIRouter(prefix="/v1/accounts", tags=["Accounts"], route_class=StrictRoute)


@router.get("", response_model=bodies.AccountPage)
async def list_accounts(
    ledger: Reading,
    prefix: Annotated[
        str | None,
        Query(description="Only those whose names start with this, by name."),
        WithJsonSchema({"type": "string", "pattern": f"^{lookups.PREFIX_PATTERN}$"}),
    ] = None,
    limit: Limit = PAGE_ROWS,
    cursor: Cursor = None,
) -> Response:
    """The accounts, by id."""
    return await as_page(partial(lookups.accounts, ledger, prefix), limit, cursor)


@router.get("/{account}", response_model=bodies.AccountDetails)
async def get_account(ledger: Reading, account: AccountPath) -> Response:
    """An account, with its balances and all its versions."""
    return as_json((await lookups.account(ledger, account)).fields)


@router.get("/{account}/balances", response_model=bodies.BalancePage)
async def list_balances(ledger: Reading, account: AccountPath) -> Response:
    """The balance in each asset that the account has ever held, all on one page."""
    return as_json((await lookups.balances(ledger, account)).fields)


@router.get("/{account}/history", response_model=bodies.HistoryPage)
async def list_history(
    ledger: Reading,
    account: AccountPath,
    asset: AssetFilter = None,
    newest_first: Annotated[bool, Query(description="Start at the latest.")] = False,
    limit: Limit = PAGE_ROWS,
    cursor: Cursor = None,
) -> Response:
    """What each transfer added to the account, with the balance after it, in the order of recording."""
    return await as_page(partial(lookups.history, ledger, account, asset, newest_first), limit, cursor)


@router.get(
    "/{account}/statement",
    response_model=bodies.Statement,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
)
async def get_statement(
    ledger: Reading,
    reader: TheReader,
    account: AccountPath,
    asset: AssetQuery,
    start: From = None,
    end: To = None,
    known_at: KnownAt = None,
    timezone: Timezone = None,
    limit: Limit = PAGE_ROWS,
    cursor: Cursor = None,
    format: Annotated[Literal["json", "csv"], Query(description="CSV has all lines, unpaged.")] = "json",
) -> Response:
    """The opening balance, the transfers in effective order, and the closing balance."""
    since, until = period = read_period(start, end, timezone, dashes="")
    if format == "json":
        read = partial(lookups.statement_page, ledger, account, asset, period, known_at)
        return await as_page(read, limit, cursor, "lines")
    if cursor is not None:
        raise Unreadable("format=csv gives the whole statement, and takes no cursor")
    found = await ledger.statement(account, asset, since=since, until=until, known_at=known_at)
    labels = await Labels.read(ledger)
    pieces = statement_forms.as_csv(
        found, statement_forms.runs_of(ledger, found, labels), read_zone(timezone)
    )
    filename = f"{found.name or found.account}-{labels.asset(found.asset)}.csv".replace(":", "-")
    return Download(reader, pieces, "text/csv", f"statement-{filename}")


@router.get("/{account}/holds", response_model=bodies.HoldPage)
async def list_holds(
    ledger: Reading, account: AccountPath, limit: Limit = PAGE_ROWS, cursor: Cursor = None
) -> Response:
    """The open holds in which the account pays or is paid, oldest first."""
    return await as_page(partial(lookups.holds, ledger, account), limit, cursor)


@router.get("/{account}/postings", response_model=bodies.PostingPage)
async def list_postings(
    ledger: Reading,
    account: AccountPath,
    asset: AssetFilter = None,
    status: Annotated[
        PostingStatus | None,
        Query(description="Only those in this state."),
        WithJsonSchema({"type": "string", "enum": [each.value for each in PostingStatus]}),
    ] = None,
    limit: Limit = PAGE_ROWS,
    cursor: Cursor = None,
) -> Response:
    """The account's postings, oldest first."""
    return await as_page(partial(lookups.postings, ledger, account, asset, status), limit, cursor)
