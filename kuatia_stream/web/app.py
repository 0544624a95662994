"""Puts the app together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial

from fastapi import FastAPI

from kuatia_stream.settings import Settings
from kuatia_stream.web.access import Access
from kuatia_stream.web.console import add_console
from kuatia_stream.web.front import Front
from kuatia_stream.web.limits import Limits
from kuatia_stream.web.metrics import Metrics
from kuatia_stream.web.openapi import document_of
from kuatia_stream.web.problems import answer_failures
from kuatia_stream.web.reading import Reader
from kuatia_stream.web.routes import ROUTERS
from kuatia_stream.web.routes.balance import add_balance_route


def create_app(settings: Settings | None = None) -> FastAPI:
    """The read API and the console, for any ASGI server. It connects to PostgreSQL when first asked."""
    return build_app(Settings() if settings is None else settings, Limits())


def build_app(settings: Settings, limits: Limits) -> FastAPI:
    reader, access = Reader(settings, limits), Access(settings)
    metrics = Metrics(reader)

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[None]:
        try:
            yield
        finally:
            await reader.close()

    # FastAPI's pages of documentation fetch their scripts from outside.
    app = FastAPI(
        lifespan=lifespan,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.openapi = cache(partial(document_of, app, access.needs_token))  # type: ignore[method-assign]
    app.state.reader, app.state.access, app.state.metrics = reader, access, metrics
    app.add_middleware(Front, access=access, metrics=metrics)
    answer_failures(app)
    add_balance_route(app)
    for router in ROUTERS:
        app.include_router(router)
    add_console(app)
    return app
