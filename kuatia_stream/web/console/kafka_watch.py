"""What Kafka says of the workers, read in the background so that no page waits for it."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

from kuatia_core import LedgerError
from kuatia_stream.settings import Settings
from kuatia_stream.web.reading import Reader
from kuatia_stream.worker.status import Status, read_status

_TIMEOUT_S = 10
_PAUSE_MIN_S = 2
_PAUSE_MAX_S = 20

log = logging.getLogger(__name__)


class Sighting(NamedTuple):
    """The workers' status, or else why it could not be read."""

    status: Status | None
    failure: str | None
    taken_at: float

    @property
    def age_s(self) -> int:
        return int(time.monotonic() - self.taken_at)


class KafkaWatch:
    def __init__(self) -> None:
        self.is_running = False
        self._latest: Sighting | None = None
        self._is_wanted = asyncio.Event()

    def latest(self) -> Sighting | None:
        """`None` before the first. Asking brings the next one forward."""
        self._is_wanted.set()
        return self._latest

    @asynccontextmanager
    async def running(self, reader: Reader) -> AsyncIterator[None]:
        """It asks only brokers that a setting names. Another ledger's may be at the default address."""
        if "kafka_bootstrap_servers" not in reader.settings.model_fields_set:
            yield
            return
        reader.set_aside_connection()  # `read_status` connects to PostgreSQL by itself
        self.is_running, self._is_wanted = True, asyncio.Event()
        watching = asyncio.create_task(self._watch(reader.settings))
        try:
            yield
        finally:
            watching.cancel()
            await asyncio.wait([watching], timeout=_PAUSE_MIN_S)

    async def _watch(self, settings: Settings) -> None:
        while True:
            self._latest = await _look(settings)
            self._is_wanted.clear()
            await asyncio.sleep(_PAUSE_MIN_S)
            with suppress(TimeoutError):
                await asyncio.wait_for(self._is_wanted.wait(), _PAUSE_MAX_S)


async def _look(settings: Settings) -> Sighting:
    try:
        async with asyncio.timeout(_TIMEOUT_S):
            return Sighting(await read_status(settings), None, time.monotonic())
    except TimeoutError:
        return Sighting(None, f"Kafka gave no answer in {_TIMEOUT_S} s", time.monotonic())
    except (LedgerError, OSError) as failure:
        return Sighting(None, str(failure), time.monotonic())
    except Exception:  # or the last sighting would stand for ever
        log.exception("cannot read the workers' status")
        return Sighting(None, "the server's log has the cause", time.monotonic())
