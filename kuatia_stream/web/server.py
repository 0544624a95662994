"""Runs the app on uvicorn, in the caller's event loop."""

import asyncio
import socket
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager

import uvicorn
from starlette.types import ASGIApp

from kuatia_stream.settings import Settings, SettingsError
from kuatia_stream.web.access import check_address
from kuatia_stream.web.app import create_app

DEFAULT_PORT = 8480
_BACKLOG = 2048
_SHUTDOWN_S = 3


@asynccontextmanager
async def serving(settings: Settings) -> AsyncIterator[str]:
    """Serve the API and the console. Yields their address once they answer. It handles no signal."""
    check_address(settings)
    port = DEFAULT_PORT if settings.http_port is None else settings.http_port
    async with serving_app(create_app(settings), settings.http_host, port) as address:
        yield address


@asynccontextmanager
async def serving_app(app: ASGIApp, host: str, port: int) -> AsyncIterator[str]:
    config = uvicorn.Config(
        app,
        ws="none",
        lifespan="on",
        log_config=None,
        log_level="warning",
        access_log=False,
        server_header=False,
        backlog=_BACKLOG,
        timeout_graceful_shutdown=_SHUTDOWN_S,
    )
    server = _Server(config)
    with _listen(host, port) as listener:
        running = asyncio.create_task(server.serve([listener]))
        running.add_done_callback(lambda _: server.settled.set())
        try:
            await server.settled.wait()
            if running.done():
                running.result()
            yield f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            await running


class _Server(uvicorn.Server):
    def __init__(self, config: uvicorn.Config) -> None:
        super().__init__(config)
        self.settled = asyncio.Event()
        """Set once it answers, or has failed to start."""

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup(sockets)
        self.settled.set()

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        """Uvicorn would raise each again after it has stopped, and so end the process by the signal."""
        yield


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except (OSError, TypeError) as error:  # TypeError is for a name that IDNA cannot spell
        cause = getattr(error, "strerror", None) or str(error)
        raise SettingsError(f"cannot serve HTTP on {host}:{port}: {cause.partition(' (while')[0]}") from None
    # Connections inherit it. Without it, a body waits some 40 ms behind its headers.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
