"""`serve`."""

import asyncio
import signal
from importlib.util import find_spec
from typing import TYPE_CHECKING, Annotated

import typer

from kuatia_stream.cli.failures import WrongUsage
from kuatia_stream.cli.parameters import integer_within
from kuatia_stream.cli.wiring import with_settings

if TYPE_CHECKING:
    from kuatia_stream.settings import Settings

_WEB_PACKAGES = ("fastapi", "jinja2", "uvicorn")


@with_settings("http_host", "log_format", "log_level")
async def serve(
    settings: "Settings",
    http_port: Annotated[
        int | None,
        typer.Option(
            metavar="PORT",
            parser=integer_within(0, 65_535),
            help="The port to listen on; 0 picks a free one. Default: 8480.",
        ),
    ] = None,
) -> None:
    """Serve the read API and the console over HTTP, until SIGTERM or Ctrl-C.

    It only reads, from PostgreSQL. To listen on another address than loopback, set KUATIA_API_TOKEN.
    """
    require_web_extra("serve")
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, lambda *_: loop.call_soon_threadsafe(stop.set))

    from kuatia_stream.logs import configure_logs
    from kuatia_stream.web.server import serving

    configure_logs(settings)
    if http_port is not None:
        settings = settings.model_copy(update={"http_port": http_port})
    async with serving(settings) as address:
        print(f"Serving the console and the API at {address}", flush=True)
        await stop.wait()


def require_web_extra(command: str) -> None:
    if not all(map(find_spec, _WEB_PACKAGES)):
        raise WrongUsage(
            f"{command} needs the `web` extra: in the project's folder, run pip install '.[web]'"
        )
