"""Logs on stderr, one line for each entry whatever text it quotes, as plain text or as JSON."""

import json
import logging
from datetime import UTC, datetime
from typing import Any

from kuatia_stream.settings import Settings

_STANDARD_ATTRIBUTES = {*vars(logging.makeLogRecord({})), "message", "asctime"}


def configure_logs(settings: Settings) -> None:
    """Take over the root logger. What a call passes as `extra` becomes fields of the entry."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines() if settings.log_format == "json" else _TextLines())
    logging.basicConfig(level=settings.log_level, handlers=[handler], force=True)
    logging.captureWarnings(True)
    # aiokafka logs ten errors a second through an outage, and at DEBUG every request with its contents.
    logging.getLogger("aiokafka").setLevel("INFO" if settings.log_level == "DEBUG" else "CRITICAL")


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {"time": _time(record), "level": record.levelname, "logger": record.name}
        return json.dumps(entry | {"message": record.getMessage()} | _fields(record), default=str)


class _TextLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        fields = (
            f"{name}={json.dumps(value, ensure_ascii=False, default=str)}"
            for name, value in _fields(record).items()
        )
        line = " ".join([_time(record), f"{record.levelname:<7}", record.getMessage(), *fields])
        return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in line)


def _time(record: logging.LogRecord) -> str:
    return datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")


def _fields(record: logging.LogRecord) -> dict[str, Any]:
    fields = {name: value for name, value in vars(record).items() if name not in _STANDARD_ATTRIBUTES}
    if record.exc_info:
        fields["traceback"] = logging.Formatter().formatException(record.exc_info)
    return fields
