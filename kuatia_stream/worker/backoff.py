"""Waiting out an outage."""

import asyncio
import logging
import random
import time

_FIRST_DELAY_S = 0.1
_DELAY_MAX_S = 2.0
_RECOVERED_AFTER_S = 5.0

log = logging.getLogger(__name__)


class Backoff:
    """Waits twice as long after each failure in a row, and says why."""

    def __init__(self, message: str) -> None:
        self._message = message
        self._delay_s = _FIRST_DELAY_S
        self._resumed_at = time.monotonic()

    async def wait(self, cause: Exception) -> None:
        if time.monotonic() - self._resumed_at > _RECOVERED_AFTER_S:
            self._delay_s = _FIRST_DELAY_S
        delay_s = random.uniform(self._delay_s / 2, self._delay_s)
        fields = {"error": type(cause).__name__, "cause": str(cause), "retry_in_s": round(delay_s, 2)}
        log.warning(self._message, extra=fields)
        await asyncio.sleep(delay_s)
        self._delay_s = min(2 * self._delay_s, _DELAY_MAX_S)
        self._resumed_at = time.monotonic()
