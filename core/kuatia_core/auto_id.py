"""Identifiers that sort by the time they were made."""

import threading
import time
import zlib
from collections.abc import Callable
from typing import Final

KUATIA_EPOCH_MS: Final = 1_767_225_600_000
"""2026-01-01T00:00:00Z, in Unix milliseconds."""

_TIME_BITS = 40
_TAIL_BITS = 23
_TAIL_MASK = (1 << _TAIL_BITS) - 1


def unix_ms() -> int:
    return time.time_ns() // 1_000_000


class AutoId:
    """Makes positive 64-bit ids: 40 bits of milliseconds since `KUATIA_EPOCH_MS`, then 23 more.

    Two processes can make the same id, so an id from here proves nothing across workers.
    """

    # Shared, so that two generators in one process never collide.
    _lock = threading.Lock()
    _counter = 0

    def __init__(self, clock: Callable[[], int] = unix_ms) -> None:
        self._clock = clock

    def next(self) -> int:
        """An id whose last 23 bits are a counter."""
        with AutoId._lock:
            AutoId._counter += 1
            return self._stamp(AutoId._counter)

    def next_with_data(self, data: bytes) -> int:
        """An id whose last 23 bits come from the CRC-32 of `data`."""
        return self._stamp(zlib.crc32(data))

    @staticmethod
    def timestamp(auto_id: int) -> int:
        """When an id was made, in Unix milliseconds."""
        return (auto_id >> _TAIL_BITS) + KUATIA_EPOCH_MS

    def _stamp(self, tail: int) -> int:
        elapsed_ms = self._clock() - KUATIA_EPOCH_MS
        if not 0 <= elapsed_ms < 1 << _TIME_BITS:
            raise ValueError("the clock is outside the 34 years from 2026 that an AutoId can hold")
        return elapsed_ms << _TAIL_BITS | tail & _TAIL_MASK
