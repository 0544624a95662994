"""SQL lives in .sql files, each statement under a `-- name:` line."""

import re
from importlib.resources import files

_NAME_LINE = re.compile(r"^-- name: (\w+)\n", re.MULTILINE)


def load(package: str, filename: str) -> dict[str, str]:
    _, *parts = _NAME_LINE.split(files(package).joinpath(filename).read_text(encoding="utf-8"))
    return {name: sql.strip() for name, sql in zip(parts[::2], parts[1::2], strict=True)}


def queries(topic: str) -> dict[str, str]:
    """The store's own statements on one topic."""
    return load("kuatia_stream.store.postgres", f"queries/{topic}.sql")
