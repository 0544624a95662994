"""One balance. It is the busiest route, and so takes two short cuts."""

from collections.abc import Callable, Coroutine
from typing import Any

from fastapi import FastAPI, Request, Response

from kuatia_stream.answers import lookups
from kuatia_stream.answers.references import Unreadable, read_account, read_asset
from kuatia_stream.answers.times import read_cutoff
from kuatia_stream.web import bodies
from kuatia_stream.web.answering import as_json
from kuatia_stream.web.parameters import AccountPath, AssetPath, At, KnownAt, StrictRoute, Timezone
from kuatia_stream.web.reading import reader_of


async def get_balance(
    request: Request,
    account: AccountPath,
    asset: AssetPath,
    at: At = None,
    known_at: KnownAt = None,
    timezone: Timezone = None,
) -> Response:
    """The balance in one asset, what is held of it, and what is available.

    With `at` or `known_at` it gives a past balance alone.
    """
    cutoff = read_cutoff(at, timezone, dashes="")
    async with (await reader_of(request)).turn() as ledger:
        if cutoff is None and known_at is None:
            return as_json((await lookups.funds(ledger, account, asset)).fields)
        return as_json((await lookups.past_balance(ledger, account, asset, cutoff, known_at)).fields)


class _BalanceRoute(StrictRoute):
    """Most requests have no query. FastAPI's reading of the parameters would take half of their time."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def handle_quickly(request: Request) -> Response:
            if request.scope["query_string"]:
                return await handle(request)
            path = request.path_params
            try:
                account, asset = read_account(path["account"]), read_asset(path["asset"])
            except Unreadable:
                return await handle(request)  # it words the refusal
            return await get_balance(request, account, asset)

        return handle_quickly


def add_balance_route(app: FastAPI) -> None:
    """Add it first. It is in no router, since matching one of those would take a fifth of its time."""
    app.router.add_api_route(
        "/v1/accounts/{account}/balances/{asset}",
        get_balance,
        response_model=bodies.Balance | bodies.PastBalance,
        tags=["Accounts"],
        route_class_override=_BalanceRoute,
    )
