"""Printing. Whatever came from a user is printed as text: never as markup, never as a control sequence."""

import json
import sys
from typing import Any


def printable(text: str) -> str:
    """`text`, with each character that a terminal would obey or hide spelled as an escape."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def say(text: str = "") -> None:
    print(printable(text))


def warn(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def print_json(value: Any) -> None:
    """One value on one line, in ASCII."""
    print(json.dumps(value))
