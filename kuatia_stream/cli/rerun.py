"""The line that repeats this run of the program, for when nobody knows what came of it."""

import os
import shlex
from collections.abc import Sequence
from contextvars import ContextVar

from kuatia_stream.cli.failures import without_passwords

typed_words: ContextVar[Sequence[str]] = ContextVar("typed_words")
"""The program's name, the command, and its arguments."""


def line_to_rerun(command_id: str | None) -> str:
    """As it was typed, with `command_id` added if there is one."""
    words = [*typed_words.get()]
    for index, word in enumerate(words):
        # A write does without a database that refuses it, so the line still works.
        if word.startswith("--database-url=") or words[index - 1] == "--database-url":
            words[index] = without_passwords(word)
    if command_id is not None:
        place = words.index("--", 2) if "--" in words[2:] else len(words)
        words[place:place] = "--command-id", command_id
    return " ".join(map(_quoted, words))


def _quoted(word: str) -> str:
    if word.isprintable():
        return shlex.quote(word)
    escaped = (
        chr(byte) if 32 <= byte < 127 and byte not in b"'\\" else f"\\{byte:03o}"
        for byte in os.fsencode(word)
    )
    return f"$'{''.join(escaped)}'"
