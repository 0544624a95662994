"""Finds the integers that a strict ledger refuses."""

from typing import Any

from kuatia_topics.values import EXACT_IN_A_DOUBLE, path_part


def find_unquoted(fields: Any) -> str | None:
    """The path of the first bare integer of 2^53 or more. JavaScript rounds 2^53 + 1 to 2^53 itself."""
    path = _path_within(fields)
    return path and path.removeprefix(".")


def _path_within(value: Any) -> str | None:
    if type(value) is int:
        return "" if abs(value) >= EXACT_IN_A_DOUBLE else None
    members = (
        value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else ()
    )
    for key, member in members:
        if type(member) is not str and (rest := _path_within(member)) is not None:
            return path_part(key) + rest
    return None
