"""Pages, and cursors that carry their query's filters."""

import base64
import json
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from kuatia_core import LedgerError

_T = TypeVar("_T")

PAGE_SIZE_MAX = 10_000
ITERATOR_PAGE_SIZE = 200
"""Small, since one transfer can hold thousands of postings."""


class InvalidQuery(LedgerError, ValueError):
    """A read was given a value that makes no sense, or a cursor of another query."""


@dataclass(frozen=True, slots=True)
class Page(Generic[_T]):
    """Some rows. Pass `next_cursor` to the same read for the next ones; it is `None` after the last."""

    items: list[_T]
    next_cursor: str | None

    def __iter__(self) -> Iterator[_T]:
        return iter(self.items)

    def __len__(self) -> int:
        return len(self.items)


async def every_row(read: Callable[..., Awaitable[Page[_T]]]) -> AsyncIterator[_T]:
    """The rows of a paged read to its end. It holds no connection between pages, so it can be abandoned."""
    cursor = None
    while True:
        page = await read(limit=ITERATOR_PAGE_SIZE, cursor=cursor)
        for row in page:
            yield row
        if (cursor := page.next_cursor) is None:
            return


class Paging:
    """One call of a paged read: its filters, whether given now or kept in the cursor, and where it starts."""

    def __init__(self, read: str, limit: int, cursor: str | None, **filters: Any) -> None:
        if type(limit) is not int or not 1 <= limit <= PAGE_SIZE_MAX:
            raise InvalidQuery(f"limit must be from 1 to {PAGE_SIZE_MAX:,}")
        self._read = read
        self._limit = limit
        self.filters = filters
        self.after: int | None = None
        if cursor is not None:
            self._resume(cursor)

    @property
    def rows_wanted(self) -> int:
        """One more than the page holds, to learn whether another follows."""
        return self._limit + 1

    def page(self, rows: Sequence[tuple[int, _T]]) -> Page[_T]:
        items = [item for _, item in rows[: self._limit]]
        if len(rows) <= self._limit:
            return Page(items, None)
        return Page(items, self.cursor_after(rows[self._limit - 1][0]))

    def cursor_after(self, position: int) -> str:
        state = json.dumps([self._read, self.filters, position], separators=(",", ":"))
        return base64.urlsafe_b64encode(state.encode()).decode().rstrip("=")

    def _resume(self, cursor: str) -> None:
        read, kept, after = _opened(cursor)
        if read != self._read or not isinstance(kept, Mapping) or kept.keys() != self.filters.keys():
            raise InvalidQuery(f"the cursor is not one of {self._read}")
        if type(after) is not int or not -(1 << 63) <= after < 1 << (95 if read == "history" else 63):
            raise InvalidQuery("the cursor is damaged")
        for name, given in self.filters.items():
            if given is not None and given != kept[name]:
                raise InvalidQuery(f"the cursor belongs to a query with {name} {kept[name]}, not {given}")
        self.filters, self.after = dict(kept), after


def is_cursor_of(read: str, cursor: str | None) -> bool:
    return cursor is not None and _opened(cursor)[0] == read


def _opened(cursor: str) -> tuple[Any, Any, Any]:
    try:
        read, kept, after = json.loads(base64.urlsafe_b64decode(cursor + "=="))
    except (ValueError, TypeError, RecursionError):
        raise InvalidQuery("the cursor is damaged") from None
    return read, kept, after
