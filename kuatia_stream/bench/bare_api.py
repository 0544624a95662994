"""The yardstick of `api-reads`: one FastAPI route with one query, served just as `serve` is."""

import asyncio

import asyncpg
from fastapi import FastAPI
from fastapi.responses import JSONResponse

from kuatia_stream.cli.wiring import run_async
from kuatia_stream.settings import Settings
from kuatia_stream.store.postgres import named_sql
from kuatia_stream.store.postgres.hosts import Hosts
from kuatia_stream.web.limits import Limits
from kuatia_stream.web.server import serving_app

_SQL = named_sql.load("kuatia_stream.bench", "bare_api.sql")


async def main() -> None:
    settings, app = Settings(), FastAPI()
    hosts = Hosts(settings.require_database_url())

    async def connect(*_: object, **options: object) -> "asyncpg.Connection[asyncpg.Record]":
        return (await hosts.reach(must_write=False, **options)).connection

    async def keep_settings(_: object) -> None:
        """The pool's own reset would be a second query."""

    size = Limits().connections
    pool = await asyncpg.create_pool(min_size=size, max_size=size, connect=connect, reset=keep_settings)

    @app.get("/v1/accounts/{account}/balances/{asset}")
    async def balance(account: int, asset: int) -> JSONResponse:
        return JSONResponse({"balance": str(await pool.fetchval(_SQL["get_balance"], account, asset))})

    async with serving_app(app, settings.http_host, settings.http_port or 0) as address:
        print(address, flush=True)
        await asyncio.Event().wait()


if __name__ == "__main__":
    run_async(main())
