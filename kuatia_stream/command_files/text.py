"""A file's bytes as text. An encoding is recognised or stated, never guessed."""

import codecs
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from tempfile import SpooledTemporaryFile
from typing import IO, BinaryIO, Final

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
_CHUNK_BYTES: Final = 64 * 1024
_IN_MEMORY_BYTES_MAX: Final = 4 * 1024 * 1024
_NOT_TEXT: Final = {
    b"PK\x03\x04": "a workbook or a zip archive; save it as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it",
}
_DOS_END_OF_FILE: Final = "\x1a"


@contextmanager
def open_text(source: BinaryIO, encoding: str | None) -> Iterator[IO[str]]:
    """A copy that can be read many times, with `\\n` for every line end. A long one is on disk."""
    with SpooledTemporaryFile(
        _IN_MEMORY_BYTES_MAX, "w+", encoding="utf-8", errors="surrogatepass", newline="\n"
    ) as copy:
        for piece in _decode(source, encoding):
            copy.write(piece)
        yield copy


def numbered_lines(text: IO[str]) -> Iterator[tuple[int, str]]:
    """From the top, with their line ends. Unlike `splitlines`, it leaves U+2028 and the like alone."""
    text.seek(0)
    return enumerate(text, 1)


def _decode(source: BinaryIO, encoding: str | None) -> Iterator[str]:
    chunks = _chunks(source)
    chunk = next(chunks, b"")
    chosen, is_marked = _choose_encoding(chunk[:_SAMPLE_BYTES], encoding)
    decoder = codecs.getincrementaldecoder(chosen)()
    line, held, is_first = 1, "", True
    while True:
        try:
            text = held + decoder.decode(chunk, final=not chunk)
        except UnicodeDecodeError as error:
            before = _unify_line_ends(held + error.object[: error.start].decode(chosen, errors="replace"))
            advice = "" if is_marked else "; name the file's encoding with --encoding (such as cp1252)"
            cause = f"byte 0x{error.object[error.start]:02x} is not {chosen} text{advice}"
            raise unreadable(line + before.count("\n"), cause) from None
        # What these characters mean depends on what follows them.
        settled = text.rstrip("\r\n" + _DOS_END_OF_FILE) if chunk else text
        held = text[len(settled) :]
        # Files that were joined end to end have a mark at each joint.
        piece = _unify_line_ends(settled.lstrip("\ufeff") if is_first else settled).replace("\n\ufeff", "\n")
        if not chunk:
            yield piece.removesuffix(_DOS_END_OF_FILE)
            return
        yield piece
        line, is_first, chunk = line + piece.count("\n"), False, next(chunks, b"")


def _chunks(source: BinaryIO) -> Iterator[bytes]:
    """All but the last are full, though an unbuffered pipe gives less than it is asked for."""
    if source.isatty():  # it reports its end only once
        yield source.read()
        return
    chunk = b""
    while more := source.read(_CHUNK_BYTES - len(chunk)):
        chunk += more
        if len(chunk) >= _CHUNK_BYTES:
            yield chunk
            chunk = b""
    yield chunk


def _choose_encoding(sample: bytes, encoding: str | None) -> tuple[str, bool]:
    """The encoding, and whether a byte-order mark gave it. A mark overrules `encoding`."""
    for signature, what in _NOT_TEXT.items():
        if sample.startswith(signature):
            raise unreadable(None, f"the file is {what}")
    if encoding is not None:
        _check_encoding(encoding)
    if marked := next((name for mark, name in _MARKS.items() if sample.startswith(mark)), None):
        return marked, True
    if encoding is not None and (name := codecs.lookup(encoding).name) in ("utf-16", "utf-32"):
        return f"{name}-{sys.byteorder[0]}e", False  # their incremental decoders insist on a mark
    return encoding or _recognise(sample), False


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
