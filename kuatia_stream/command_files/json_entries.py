"""The commands of a JSON file: one a line, in an array, or pretty-printed one after another."""

import re
from collections.abc import Iterator
from json import JSONDecodeError
from typing import Any, Final

from kuatia_stream.command_files.faults import Fault, Findings
from kuatia_topics.strict_json import DECODER

_OPENING: Final = re.compile(r'\s*(\{\s*("|\'|\}|$)|\{\s*\w+\s*:|\[\s*([\[\]{"]|$))')
_BETWEEN_COMMANDS: Final = re.compile(r"(?:[\s,\x1e]++|(?://|#|```)[^\n]*+)*+")
_WINDOW_CHARACTERS: Final = 512


def opens_json(line: str) -> bool:
    """Whether a line can be the first of a JSON file, as a title like `[Draft]` cannot."""
    return _OPENING.match(line) is not None


def read_json(text: str, start: int, findings: Findings) -> Iterator[tuple[int, Any]]:
    """Each command's first line and parsed fields, from `start` on. Refuses what is not JSON."""
    cursor = _Cursor(text, start)
    array_line = None
    while character := cursor.skip_to_next():
        line = cursor.line
        if character == ("[" if array_line is None else "]"):
            array_line = line if array_line is None else None
            cursor.advance(1)
            continue
        try:
            yield line, cursor.take_value()
        except (JSONDecodeError, RecursionError) as error:
            findings.refuse(_describe(error, cursor))
            if not cursor.skip_broken_value():
                return
    if array_line is not None:
        findings.refuse(
            Fault(array_line, "the array that opens here is never closed; is the file cut short?")
        )


class _Cursor:
    """A place in the text, and its line number."""

    def __init__(self, text: str, position: int) -> None:
        self._text = text
        self._position = position
        self.line = text.count("\n", 0, position) + 1

    @property
    def column(self) -> int:
        return self._position - self._text.rfind("\n", 0, self._position)

    def advance(self, characters: int) -> None:
        self.line += self._text.count("\n", self._position, self._position + characters)
        self._position += characters

    def skip_to_next(self) -> str:
        """Pass spaces, commas and comments, and return the character after them; at the end, nothing."""
        if gap := _BETWEEN_COMMANDS.match(self._text, self._position):
            self.advance(gap.end() - gap.start())
        return self._text[self._position : self._position + 1]

    def take_value(self) -> Any:
        # A JSONDecodeError counts the lines of all the text it is given, so give it little more than needed.
        size = _WINDOW_CHARACTERS
        while True:
            window = self._text[self._position : self._position + size]
            try:
                value, length = DECODER.raw_decode(window)
            except JSONDecodeError as error:
                # No token spans lines, so an error on a complete line is not due to the window's edge.
                if len(window) < size or window.find("\n", error.pos) >= 0:
                    raise
                size *= 4
            else:
                if window.startswith(":", length):  # a key, of an object that has lost its brace
                    raise JSONDecodeError("Expecting '{'", window, 0)
                self.advance(length)
                return value

    def skip_broken_value(self) -> bool:
        """Go to the next line that can start a command, if there is one."""
        text, position = self._text, self._position
        indentation = text[position - self.column + 1 : position]
        is_object = text.startswith("{", position)
        found = text.find(f"\n{indentation}{{" if is_object or indentation else "\n", position)
        if found >= 0:
            self.advance(found - position)
        return found >= 0


def _describe(error: JSONDecodeError | RecursionError, start: _Cursor) -> Fault:
    if isinstance(error, RecursionError):
        return Fault(start.line, "the command is nested too deeply")
    before, after = error.doc[: error.pos], error.doc[error.pos :]
    if not after.strip() or (before.endswith("\n") and after.startswith("{")):
        return Fault(start.line, "not JSON: the command that starts here is never closed")
    column = error.colno + (start.column - 1 if error.lineno == 1 else 0)
    return Fault(
        start.line + error.lineno - 1, f"not JSON: {error.msg.removesuffix(' at')} at column {column}"
    )
