"""The commands that run until they are told to stop."""

import asyncio
import signal
from importlib.util import find_spec
from typing import TYPE_CHECKING

from kuatia_stream.cli.failures import WrongUsage
from kuatia_stream.cli.wiring import with_settings

if TYPE_CHECKING:
    from kuatia_stream.settings import Settings


@with_settings("batch_size_max", "signing_key_file", "http_port", "http_host", "log_format", "log_level")
async def worker(settings: "Settings") -> None:
    """Consume commands, and publish receipts and events. Start as many as you like.

    SIGTERM or Ctrl-C stops it cleanly. It waits out an outage of Kafka or PostgreSQL by itself.
    """
    stop = _stop_event()

    from kuatia_stream.logs import configure_logs
    from kuatia_stream.worker import run_worker

    configure_logs(settings)
    await run_worker(settings, stop)


@with_settings("log_format", "log_level")
async def balances_view(settings: "Settings") -> None:
    """Keep the topic of latest balances, until SIGTERM or Ctrl-C.

    It folds the events into the compacted balances topic, and needs Kafka and the `faust` extra only. Of
    several instances, one writes and the others stand by.
    """
    if find_spec("faust") is None:
        raise WrongUsage(
            "balances-view needs the `faust` extra: in the project's folder, run pip install '.[faust]'"
        )
    stop = _stop_event()

    from kuatia_stream.balances_view import run_balances_view
    from kuatia_stream.logs import configure_logs

    configure_logs(settings)
    await run_balances_view(settings, stop)


def _stop_event() -> asyncio.Event:
    stop = asyncio.Event()
    loop = asyncio.get_running_loop()
    for stop_signal in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop_signal, lambda *_: loop.call_soon_threadsafe(stop.set))
    return stop
