"""Reading the batches that a broker accepts and aiokafka cannot read.

aiokafka expands a compressed batch whole, and a megabyte can expand to gigabytes. It also raises, at the same
offset for ever, on a header name that is not UTF-8. And it trusts the offsets that a producer wrote in an
uncompressed batch, which the broker does not check. Here such a batch is read as a stream.
"""

import gzip
import io
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import lz4.frame
import zstandard
from aiokafka.codec import snappy_decode
from aiokafka.consumer import fetcher
from aiokafka.record.default_records import DefaultRecordBatch
from aiokafka.record.memory_records import MemoryRecords

from kuatia_topics import BATCH_BYTES_MAX

_ORDINARY_BATCH_BYTES_MAX = 1024 * 1024
_ORDINARY_RECORD_BYTES_MAX = 64 * 1024  # on average; a poll holds hundreds of batches, expanded
_HEADERS_MAX = 1_000
_FIELD_BYTES_MAX = BATCH_BYTES_MAX  # no output topic would take more
_SKIP_BYTES = 1024 * 1024

# https://kafka.apache.org/documentation/#recordbatch
_LENGTH = struct.Struct(">8xi")
_BATCH_HEADER = struct.Struct(">q8xb4xh34xi")  # base offset, magic, attributes, number of records
_CODEC_MASK = 0x07
_GZIP, _SNAPPY, _LZ4, _ZSTD = 1, 2, 3, 4

_deferring = ContextVar("deferring", default=False)


@contextmanager
def deferring_awkward_batches() -> Iterator[None]:
    """For consumers started in this block, an awkward batch's records have a `DeferredRecord` as value."""
    fetcher.MemoryRecords = _open_fetched  # aiokafka has no hook; other consumers get what they got before
    token = _deferring.set(True)
    try:
        yield
    finally:
        _deferring.reset(token)


class UnreadableRecord(Exception):
    """The broker's codec understood this record's batch, and ours does not."""


class Fields(NamedTuple):
    key: bytes | None
    value: bytes | None
    headers: list[tuple[str, bytes | None]]


class DeferredRecord:
    """A record that has yet to be read. Those of one batch must be read in order."""

    def __init__(self, records: "_RecordStream", index: int) -> None:
        self._records = records
        self._index = index

    def read(self) -> Fields:
        """May take seconds: call it in a thread. Keeps the first 1,000 headers, and 8 MiB of each field."""
        return self._records.read(self._index)

    def __len__(self) -> int:
        return 0  # aiokafka asks every value for its size


def _open_fetched(data: bytes) -> Any:
    return _FetchedBatches(data) if _deferring.get() else MemoryRecords(data)


class _FetchedBatches:
    """Stands in for aiokafka's `MemoryRecords`: what one fetch brought of one partition."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._start = 0

    def size_in_bytes(self) -> int:
        return len(self._data)

    def has_next(self) -> bool:
        # A fetch may end in the middle of a batch.
        return self._start + _LENGTH.size <= len(self._data) and self._end() <= len(self._data)

    def next_batch(self) -> Any:
        data = self._data[self._start : self._end()]
        self._start += len(data)
        batch = MemoryRecords(data).next_batch()
        return (
            _Batch(batch, data) if type(batch) is DefaultRecordBatch and not batch.is_control_batch else batch
        )

    def _end(self) -> int:
        length: int = _LENGTH.unpack_from(self._data, self._start)[0]
        return self._start + _LENGTH.size + length


class _Placeholder(NamedTuple):
    """Has the attributes that aiokafka reads from a record."""

    offset: int
    value: DeferredRecord
    key: None = None
    headers: tuple[()] = ()
    timestamp: int = 0
    timestamp_type: int = 0
    checksum: None = None


class _Batch:
    """aiokafka's batch, with another way to its records where its own would fail."""

    def __init__(self, batch: Any, data: bytes) -> None:
        self._batch = batch
        self._data = data
        # The broker gives a batch one offset for each record, and the commands topic is never compacted.
        base_offset, _, _, count = _BATCH_HEADER.unpack_from(data)
        self._offsets = range(base_offset, base_offset + count)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._batch, name)

    def __iter__(self) -> Iterator[Any]:
        records = self._ordinary_records()
        return self._placeholders() if records is None else iter(records)

    def _ordinary_records(self) -> list[Any] | None:
        room = max(len(self._data), len(self._offsets) * _ORDINARY_RECORD_BYTES_MAX)
        bytes_max = min(room, _ORDINARY_BATCH_BYTES_MAX)
        try:
            if len(_expand(self._data).read(bytes_max + 1)) > bytes_max:
                return None
            records = list(self._batch)
        except Exception:  # noqa: BLE001 - each codec has errors of its own, and the stream may do better
            return None
        if [record.offset for record in records] != list(self._offsets):
            return None
        return None if any(len(record.headers) > _HEADERS_MAX for record in records) else records

    def _placeholders(self) -> Iterator[_Placeholder]:
        records = _RecordStream(self._data)
        return (
            _Placeholder(offset, DeferredRecord(records, index)) for index, offset in enumerate(self._offsets)
        )


class _Readable(Protocol):
    def read(self, size: int, /) -> bytes: ...


def _expand(batch: bytes) -> _Readable:
    codec = _BATCH_HEADER.unpack_from(batch)[2] & _CODEC_MASK
    body = io.BytesIO(batch[_BATCH_HEADER.size :])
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


class _RecordStream:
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
        return _expand(self._batch)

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
        for _ in range(min(self._varint(), _HEADERS_MAX)):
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
