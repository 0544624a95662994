"""An account's page."""

from collections.abc import Mapping
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response

from kuatia_core import AccountId, AssetId, Cent, Funds, Hold
from kuatia_core.moments import EARLIEST, LATEST
from kuatia_stream.answers.labels import Labels
from kuatia_stream.answers.references import read_account, read_asset
from kuatia_stream.answers.times import read_period
from kuatia_stream.ledger import Ledger
from kuatia_stream.web.console.books import book_name
from kuatia_stream.web.console.parameters import LAST, Place
from kuatia_stream.web.console.rendering import page
from kuatia_stream.web.console.statement import read_chart, read_page
from kuatia_stream.web.reading import Reading

router = APIRouter()

_HOLDS_PER_PAGE = 10


@router.get("/accounts/{account}")
async def account_page(
    request: Request,
    ledger: Reading,
    account: str,
    asset: str | None = None,
    start: Annotated[str | None, Query(alias="from")] = None,
    end: Annotated[str | None, Query(alias="to")] = None,
    before: Annotated[int | None, Query(ge=EARLIEST, le=LATEST)] = None,
    seq: Place = LAST,
    holds: str | None = None,
) -> Response:
    found = await ledger.get_account(read_account(account))
    funds = await ledger.all_funds(found.id)
    period = {"from": start or None, "to": end or None}  # a form sends its empty fields too
    since, until = read_period(period["from"], period["to"], None, dashes="")
    open_holds = await ledger.holds(found.id, limit=_HOLDS_PER_PAGE, cursor=holds)
    named = {account for hold in open_holds for account in hold.transfer.movements[0][:2]}
    statement = lines = chart = None
    if (shown := await _asset_to_show(ledger, asset, funds)) is not None:
        statement = await ledger.statement(found.id, shown, since=since, until=until)
        lines = await read_page(ledger, statement, None if before is None else (before, seq))
        chart = await read_chart(ledger, statement)
        named.update(other for line in lines.lines for other in line.counterparties[:1])
    return page(
        request,
        "account.html",
        account=found,
        funds=funds,
        asset=shown,
        period=period,
        statement=statement,
        page=lines,
        is_first=before is None,
        chart=chart,
        holds=[(hold, _at_stake(hold, found.id)) for hold in open_holds],
        next_holds=open_holds.next_cursor,
        is_first_of_holds=holds is None,
        book_name=await book_name(ledger, found.book),
        labels=await Labels.read(ledger, named),
    )


async def _asset_to_show(ledger: Ledger, asked: str | None, funds: Mapping[AssetId, Funds]) -> AssetId | None:
    if asked:
        return await ledger.asset_id(read_asset(asked))
    return next((asset for asset in funds if funds[asset].balance), next(iter(funds), None))


def _at_stake(hold: Hold, account: AccountId) -> dict[AssetId, Cent]:
    """What the account would gain or lose if the rest were captured."""
    changes: dict[AssetId, Cent] = {}
    for (payer, payee, asset, _), remaining in zip(hold.transfer.movements, hold.remaining, strict=True):
        if account in (payer, payee):
            changes[asset] = changes.get(asset, 0) + remaining * ((account == payee) - (account == payer))
    return changes
