"""A record batch, read one record after another in bounded memory."""

import gzip
import io
import struct
from functools import cached_property
from typing import NamedTuple, Protocol, Self

import lz4.frame
import zstandard
from aiokafka.codec import snappy_decode

from kuatia_topics import BATCH_BYTES_MAX

HEADERS_MAX = 1_000
_FIELD_BYTES_MAX = BATCH_BYTES_MAX  # no output topic would take more
_SKIP_BYTES = 1024 * 1024

# https://kafka.apache.org/documentation/#recordbatch
BATCH_HEADER = struct.Struct(">q8xb4xh34xi")  # base offset, magic, attributes, number of records
_CODEC_MASK = 0x07
_GZIP, _SNAPPY, _LZ4, _ZSTD = 1, 2, 3, 4


class UnreadableRecord(Exception):
    """The broker's codec understood this record's batch, and ours does not."""


class Fields(NamedTuple):
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes | None]]


class _Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def expand(batch: bytes) -> _Readable:
    codec = BATCH_HEADER.unpack_from(batch)[2] & _CODEC_MASK
    body = io.BytesIO(batch[BATCH_HEADER.size :])
    if codec == _GZIP:
        return gzip.GzipFile(fileobj=body)
    if codec == _SNAPPY:
        return io.BytesIO(snappy_decode(body.getvalue()))  # it cannot grow by more than 22 times
    if codec == _LZ4:
        stream: _Readable = lz4.frame.LZ4FrameFile(body)
        return stream
    if codec == _ZSTD:
        return zstandard.ZstdDecompressor().stream_reader(body, read_across_frames=True)
    return body


class _CutField(bytes):
    """The start of a field. Its `len` is that of the whole, so that a dead letter reports the true size."""

    _size: int

    def __new__(cls, start: bytes, size: int) -> Self:
        field = super().__new__(cls, start)
        field._size = size
        return field

    def __len__(self) -> int:
        return self._size


class RecordStream:
    """The records of one batch, in bounded memory."""

    def __init__(self, batch: bytes) -> None:
        self._batch = batch
        self._next_index = 0
        self._position = 0
        self._failure: str | None = None

    def read(self, index: int) -> Fields:
        if self._failure is None:
            try:
                return self._read(index)
            except Exception as error:  # noqa: BLE001 - each codec has errors of its own
                self._failure = str(error) or type(error).__name__
        raise UnreadableRecord(self._failure)

    @cached_property
    def _stream(self) -> _Readable:
        return expand(self._batch)

    def _read(self, index: int) -> Fields:
        for _ in range(self._next_index, index):
            self._skip(self._varint())
        self._next_index = index + 1
        length = self._varint()
        end = self._position + length
        self._skip(1)  # attributes
        self._varint()  # timestamp
        self._varint()  # offset
        fields = Fields(key=self._field(), value=self._field(), headers=[])
        headers_end = self._position + _FIELD_BYTES_MAX
        for _ in range(min(self._varint(), HEADERS_MAX)):
            if self._position < headers_end:
                fields.headers.append(((self._field() or b"").decode(errors="replace"), self._field()))
        self._skip(end - self._position)
        return fields

    def _field(self) -> bytes | None:
        size = self._varint()
        if size <= _FIELD_BYTES_MAX:
            return None if size < 0 else self._take(size)
        field = _CutField(self._take(_FIELD_BYTES_MAX), size)
        self._skip(size - _FIELD_BYTES_MAX)
        return field

    def _varint(self) -> int:
        zigzag = shift = 0
        while True:
            (byte,) = self._take(1)
            zigzag |= (byte & 0x7F) << shift
            shift += 7
            if byte < 0x80:
                return (zigzag >> 1) ^ -(zigzag & 1)

    def _skip(self, size: int) -> None:
        for done in range(0, size, _SKIP_BYTES):
            self._take(min(_SKIP_BYTES, size - done))

    def _take(self, size: int) -> bytes:
        self._position += size
        return self._stream.read(size)
