"""Parses JSON without deciding anything that its sender did not.

What a parser would gloss over or choke on (a repeated key, a number of a million digits) is left in place
as a value that no rule accepts. So the refusal can name the field, and the `command_id` is still read.
"""

import json
from typing import Any, Final

from kuatia_core import InvalidCommand

REPEATED: Final = object()
"""Stands for the value of a key that its object has more than once."""

WHOLE_RECORD: Final = "command"
"""The `field` of a refusal that concerns no single field."""

_DIGITS_MAX: Final = 50


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        members = {}
        for key, value in pairs:
            members[key] = REPEATED if key in members else value
    return members


def _integer(digits: str) -> int:
    # Converting takes quadratic time, and the first digits are already outside every range.
    return int(digits[:_DIGITS_MAX])


DECODER: Final = json.JSONDecoder(object_pairs_hook=_object, parse_int=_integer)


compact: Final = json.JSONEncoder(ensure_ascii=False, separators=(",", ":")).encode
"""Writes JSON as records have it: with no spaces, and no escapes that UTF-8 does not need."""


def parse(record: bytes) -> Any:
    """The JSON value of a record, which may start with a byte-order mark."""
    try:
        return DECODER.decode(record.decode().removeprefix("\ufeff"))
    except UnicodeDecodeError as error:
        reason = f"is not UTF-8: {error.reason} at byte {error.start}"
    except json.JSONDecodeError as error:
        reason = f"is not JSON: {error}"
    except RecursionError:
        reason = "is nested too deeply"
    raise InvalidCommand(WHOLE_RECORD, reason)
