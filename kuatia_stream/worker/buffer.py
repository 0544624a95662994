"""The queue between two stages of the pipeline."""

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from typing import Generic, TypeVar

_BYTES_MAX = 4 * 1024 * 1024

_T = TypeVar("_T")


class Buffer(Generic[_T]):
    """Its one reader takes all that has arrived."""

    def __init__(self, items_max: int) -> None:
        self._items_max = items_max
        self._items: list[_T] = []
        self._bytes = 0
        self._changed = asyncio.Event()

    async def wait_for_room(self) -> int:
        """How many more items fit."""
        while self._is_full():
            await self._wait_for_change()
        return self._items_max - len(self._items)

    async def wait_to_fill(self, timeout_s: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout_s):
                while not self._is_full():
                    await self._wait_for_change()

    def is_empty(self) -> bool:
        return not self._items

    def put(self, items: Sequence[_T], size_bytes: int) -> None:
        self._items += items
        self._bytes += size_bytes
        self._changed.set()

    async def take(self) -> list[_T]:
        while not self._items:
            await self._wait_for_change()
        taken, self._items, self._bytes = self._items, [], 0
        self._changed.set()
        return taken

    def _is_full(self) -> bool:
        return len(self._items) >= self._items_max or self._bytes >= _BYTES_MAX

    async def _wait_for_change(self) -> None:
        self._changed.clear()
        await self._changed.wait()
