"""/healthz, /readyz and /metrics."""

import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from kuatia_stream.settings import SettingsError
from kuatia_stream.worker.monitor import Monitor

log = logging.getLogger(__name__)


@asynccontextmanager
async def serving(monitor: Monitor, host: str, port: int) -> AsyncIterator[None]:
    """Served by the worker's own event loop, so a worker that is stuck fails its health check."""

    async def health(_: web.Request) -> web.Response:
        return web.Response(text="alive\n")

    async def readiness(_: web.Request) -> web.Response:
        if monitor.ready:
            return web.Response(text="ready\n")
        return web.Response(text="\n".join(["not ready", *monitor.obstacles.values(), ""]), status=503)

    async def metrics(_: web.Request) -> web.Response:
        return web.Response(
            body=generate_latest(monitor.registry), headers={"Content-Type": CONTENT_TYPE_LATEST}
        )

    application = web.Application()
    application.add_routes(
        [web.get("/healthz", health), web.get("/readyz", readiness), web.get("/metrics", metrics)]
    )
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except OSError as error:
            raise SettingsError(f"cannot serve HTTP on {host}:{port}: {error.strerror}") from None
        log.info("serving HTTP", extra={"host": host, "port": runner.addresses[0][1]})
        yield
    finally:
        await runner.cleanup()
