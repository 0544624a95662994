"""Turns what pydantic found wrong into one `InvalidCommand`, in the words of the wire."""

from collections.abc import Sequence
from typing import Final

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from kuatia_core import InvalidCommand
from kuatia_topics.spellings import likely_meant, respelled
from kuatia_topics.strict_json import REPEATED, WHOLE_RECORD
from kuatia_topics.values import path_part, quoted

_REASONS: Final = {
    "missing": "is missing",
    "extra_forbidden": "is not a known field",
    "string_unicode": "holds a lone surrogate",
    "model_type": "must be an object",
    "model_attributes_type": "must be an object",
    "bool_type": "must be true or false",
    "list_type": "must be an array",
    "too_short": "must not be empty",
    "too_long": "is over the limit of {max_length:,} entries",
    "enum": "must be {expected}",
    "union_tag_not_found": "is missing",
    "union_tag_invalid": "must be one of {expected_tags}",
}


def explain(error: ValidationError) -> InvalidCommand:
    """The refusal of a command that did not validate. It never quotes more than a few words."""
    faults = error.errors(include_url=False)
    # A misspelt field is both unknown and missing, and its sender needs to see the misspelling.
    fault = next((fault for fault in faults if fault["type"] == "extra_forbidden"), faults[0])
    path, found, context = _without_tags(fault["loc"]), fault["input"], fault.get("ctx", {})
    if "discriminator" in context:
        tag = context["discriminator"].strip("'")
        if not isinstance(found, dict):
            return InvalidCommand(_spell(path), "must be an object")
        if tag not in found and (other := next((name for name in found if respelled(name) == tag), None)):
            return InvalidCommand(_spell([*path, other]), f"is not a known field: write it as {tag}")
        path, found = [*path, tag], found.get(tag)
    return InvalidCommand(_spell(path, context.get("within", "")), _reason(fault, found))


def _reason(fault: ErrorDetails, found: object) -> str:
    kind = fault["type"]
    if found is REPEATED and kind != "extra_forbidden":
        return "is repeated"
    if kind == "integer" and isinstance(found, float):
        return "must be a whole number, written without a fraction or an exponent"
    reason = _REASONS[kind].format(**fault.get("ctx", {})) if kind in _REASONS else fault["msg"]
    if kind == "extra_forbidden" and (meant := likely_meant(str(fault["loc"][-1]))):
        return f"{reason}: did you mean {meant}?"
    if kind in ("integer", "enum", "union_tag_invalid") and isinstance(found, str):
        return f"{reason}, not {quoted(found)}"
    return reason


def _without_tags(location: Sequence[str | int]) -> list[str | int]:
    """Pydantic puts the command's `type` and a movement's `kind` into a location. The wire does not."""
    path = list(location[1:])
    if path and path[0] in ("movements", "steps"):
        del path[2:3]
    return path


def _spell(path: Sequence[str | int], within: str = "") -> str:
    return ("".join(map(path_part, path)) + within).removeprefix(".") or WHOLE_RECORD
