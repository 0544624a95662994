"""What one process lets its readers ask of PostgreSQL. docs/http-api.md states each figure."""

from dataclasses import dataclass

PAGE_ROWS = 100
PAGE_ROWS_MAX = 1_000
PAGE_BYTES_MAX = 1 << 20
SEARCHED_EVENTS_MAX = 10_000


@dataclass(frozen=True, slots=True)
class Limits:
    connections: int = 4
    requests_running: int = 16
    requests_waiting: int = 256
    statement_ms: int = 5_000
    request_ms: int = 15_000
    """From a request's arrival until it has read all that it needs, its wait for a turn included."""
    downloads: int = 8
    download_stall_ms: int = 60_000
