"""Finds the `command_id` of a record that is too large, too deep or too broken to parse."""

import json
import re
from itertools import islice
from typing import Final

_START: Final = re.compile(rb"(?:\xef\xbb\xbf)?[ \t\r\n]*+\{")
_MEMBER: Final = re.compile(rb'"command_id"[ \t\r\n]*+:[ \t\r\n]*+("(?:[^"\\]|\\.){0,2000}+")')
_CANDIDATES_MAX: Final = 100
_SEARCHED_BYTES_MAX: Final = 16 * 1024 * 1024
_CHUNK_BYTES: Final = 64 * 1024


def salvage_command_id(record: bytes) -> str | None:
    """The text of the outermost object's first `command_id`. Takes linear time and little memory."""
    if not _START.match(record):
        return None
    nesting, position = _Nesting(), 0
    for member in islice(_MEMBER.finditer(record, 0, _SEARCHED_BYTES_MAX), _CANDIDATES_MAX):
        for start in range(position, member.start(), _CHUNK_BYTES):
            nesting.feed(record[start : min(start + _CHUNK_BYTES, member.start())])
        position = member.start()
        if nesting.depth == 1 and not nesting.in_string:
            try:
                return str(json.loads(member[1].decode()))
            except ValueError:
                return None
    return None


class _Nesting:
    """Follows how deep in brackets a JSON text is, without a Python step for each token."""

    def __init__(self) -> None:
        self.depth = 0
        self.in_string = False
        self._open_escape = b""

    def feed(self, chunk: bytes) -> None:
        unescaped = (self._open_escape + chunk).replace(b"\\\\", b"").replace(b'\\"', b"")
        self._open_escape = b"\\" if unescaped.endswith(b"\\") else b""
        pieces = unescaped.split(b'"')
        structure = b"".join(pieces[self.in_string :: 2])
        self.in_string ^= len(pieces) % 2 == 0
        self.depth += sum(map(structure.count, b"[{")) - sum(map(structure.count, b"]}"))
