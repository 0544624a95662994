"""Reading the batches that a broker accepts and aiokafka cannot read.

aiokafka expands a compressed batch whole, and a megabyte can expand to gigabytes. It also raises, at the same
offset for ever, on a header name that is not UTF-8. And it trusts the offsets that a producer wrote in an
uncompressed batch, which the broker does not check. Here such a batch is read as a stream.
"""

import struct
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from aiokafka.consumer import fetcher
from aiokafka.record.default_records import DefaultRecordBatch
from aiokafka.record.memory_records import MemoryRecords

from kuatia_stream.kafka.record_stream import BATCH_HEADER, HEADERS_MAX, Fields, RecordStream, expand

_ORDINARY_BATCH_BYTES_MAX = 1024 * 1024
_ORDINARY_RECORD_BYTES_MAX = 64 * 1024  # on average; a poll holds hundreds of batches, expanded

_LENGTH = struct.Struct(">8xi")  # of the rest of a batch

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


class DeferredRecord:
    """A record that has yet to be read. Those of one batch must be read in order."""

    def __init__(self, records: RecordStream, index: int) -> None:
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
        base_offset, _, _, count = BATCH_HEADER.unpack_from(data)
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
            if len(expand(self._data).read(bytes_max + 1)) > bytes_max:
                return None
            records = list(self._batch)
        except Exception:  # noqa: BLE001 - each codec has errors of its own, and the stream may do better
            return None
        if [record.offset for record in records] != list(self._offsets):
            return None
        return None if any(len(record.headers) > HEADERS_MAX for record in records) else records

    def _placeholders(self) -> Iterator[_Placeholder]:
        records = RecordStream(self._data)
        return (
            _Placeholder(offset, DeferredRecord(records, index)) for index, offset in enumerate(self._offsets)
        )
