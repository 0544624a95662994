"""Trying a call to the store again."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Sequence
from typing import Final, TypeVar

from kuatia_core import Internal

RETRY_DELAYS_S: Final = (0.01, 0.05, 0.25)

_T = TypeVar("_T")
_log = logging.getLogger(__name__)


async def retrying(attempt: Callable[[], Awaitable[_T]], delays_s: Sequence[float] = RETRY_DELAYS_S) -> _T:
    """Try again after each delay, while the store fails. After that a batch's record is recovery's."""
    for delay_s in delays_s:
        try:
            return await attempt()
        except Internal as fault:
            _log.warning("trying again: %s", fault)
            await asyncio.sleep(delay_s)
    return await attempt()
