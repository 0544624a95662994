"""A file's bytes as text. An encoding is recognised or stated, never guessed."""

import codecs
from collections.abc import Iterator
from typing import Final

from kuatia_stream.command_files.faults import unreadable
from kuatia_topics.values import quoted

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS: Final = {
    codecs.BOM_UTF32_LE: "UTF-32-LE",
    codecs.BOM_UTF32_BE: "UTF-32-BE",
    codecs.BOM_UTF16_LE: "UTF-16-LE",
    codecs.BOM_UTF16_BE: "UTF-16-BE",
    codecs.BOM_UTF8: "UTF-8",
}
_SAMPLE_BYTES: Final = 4096
_NOT_TEXT: Final = {
    b"PK\x03\x04": "a workbook or a zip archive; save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it",
}
_DOS_END_OF_FILE: Final = "\x1a"


def decode_text(data: bytes, encoding: str | None) -> str:
    """The text, with `\\n` for every line end. A byte-order mark overrules `encoding`."""
    for signature, what in _NOT_TEXT.items():
        if data.startswith(signature):
            raise unreadable(None, f"the file is {what}")
    if encoding is not None:
        _check_encoding(encoding)
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    chosen = marked or encoding or _recognise(data[:_SAMPLE_BYTES])
    try:
        text = data.decode(chosen)
    except UnicodeDecodeError as error:
        before = _unify_line_ends(data[: error.start].decode(chosen, errors="replace"))
        advice = "" if marked else "; name the file's encoding with --encoding (such as cp1252)"
        cause = f"byte 0x{data[error.start]:02x} is not {chosen} text{advice}"
        raise unreadable(before.count("\n") + 1, cause) from None
    # Files that were joined end to end have a mark at each joint.
    return _unify_line_ends(text).lstrip("\ufeff").replace("\n\ufeff", "\n").removesuffix(_DOS_END_OF_FILE)


def lines(text: str, start: int = 0) -> Iterator[str]:
    """The lines from `start` on, one at a time. Unlike `splitlines`, it leaves U+2028 and the like alone."""
    while start < len(text):
        end = text.find("\n", start)
        if end < 0:
            end = len(text)
        yield text[start:end]
        start = end + 1


def _check_encoding(encoding: str) -> None:
    try:
        b"\xff".decode(encoding, errors="replace")  # also fails for codecs that are not for files, like idna
    except (LookupError, ValueError):
        raise unreadable(None, f"{quoted(encoding)} is not a known text encoding") from None


def _recognise(sample: bytes) -> str:
    """UTF-16 and UTF-32 give themselves away by the zero bytes that go with each ASCII character."""
    for name in ("UTF-32-LE", "UTF-32-BE", "UTF-16-LE", "UTF-16-BE"):
        width = 4 if "32" in name else 2
        units = [sample[start : start + width] for start in range(0, len(sample), width)]
        ascii_units = {chr(code).encode(name) for code in range(1, 128)}
        if 2 * sum(unit in ascii_units for unit in units) > len(units):
            return name
    return "UTF-8"


def _unify_line_ends(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
