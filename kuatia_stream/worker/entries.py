"""A record on its way through the worker, and what is published about it."""

import asyncio
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, replace

from aiokafka import ConsumerRecord

from kuatia_core import InvalidCommand, MoneyRange, Outcome
from kuatia_core.commands import check_command
from kuatia_core.planning.requests import Request
from kuatia_stream.kafka import OutgoingRecord
from kuatia_stream.kafka.record_stream import UnreadableRecord
from kuatia_topics import UndecodableCommand, answer_key, dead_letter, encode_receipt
from kuatia_topics.command_codec import read_command

# What tracing and request-reply libraries match an answer by: W3C's, Zipkin's, Spring's and others.
_ECHOED_HEADERS = frozenset(
    (
        "traceparent",
        "tracestate",
        "b3",
        "kafka_correlationid",
        "correlationid",
        "correlation_id",
        "correlation-id",
        "x-correlation-id",
    )
)
_ECHOED_BYTES_MAX = 512
_EMPTY_HEADER_BYTES = 150  # in memory


@dataclass(slots=True)
class Entry:
    """One record of the commands topic. It has a `request` to run, a `refusal`, or in the end both."""

    record: ConsumerRecord
    size_bytes: int
    request: Request | None = None
    refusal: InvalidCommand | None = None
    outcome: Outcome | None = None

    @staticmethod
    def decode(record: ConsumerRecord, money: MoneyRange) -> "Entry":
        size_bytes = len(record.value or b"") + len(record.key or b"")
        for name, value in record.headers:
            size_bytes += _EMPTY_HEADER_BYTES + len(name) + len(value or b"")
        try:
            command, unquoted = read_command(record.value, money)
            check_command(command, money)
        except UndecodableCommand as undecodable:
            return Entry._refused(record, size_bytes, undecodable.error, undecodable.command_id)
        except InvalidCommand as invalid:
            return Entry._refused(record, size_bytes, invalid, command.command_id)
        request = Request.of(command)
        return Entry(record, size_bytes, request._replace(unquoted=unquoted) if unquoted else request)

    @staticmethod
    async def decode_deferred(record: ConsumerRecord, money: MoneyRange) -> "Entry":
        """Like `decode`, for a record whose value is a `DeferredRecord`."""
        try:
            fields = await asyncio.to_thread(record.value.read)
        except UnreadableRecord as error:
            refusal = InvalidCommand("command", f"is in a batch that cannot be decompressed: {error}")
            return Entry(replace(record, value=None), 0, refusal=refusal)
        return Entry.decode(replace(record, **fields._asdict()), money)

    @staticmethod
    def _refused(record: ConsumerRecord, size: int, error: InvalidCommand, command_id: str | None) -> "Entry":
        # A copy, since the original's traceback would keep all that was parsed alive.
        refusal = InvalidCommand(error.field, error.reason)
        outcome = None if command_id is None else Outcome(command_id, error=refusal)
        return Entry(record, size, refusal=refusal, outcome=outcome)


class Worklist:
    """Entries in the order in which they must be answered. A refused one waits for those before it."""

    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self.entries = deque(entries)

    def requests(self) -> list[Request]:
        return [entry.request for entry in self.entries if entry.request is not None]

    def settle(self, outcomes: Iterable[Outcome]) -> list[Entry]:
        """Give the next requests their outcomes, and take out the entries that are now answered."""
        entries, settled = self.entries, []
        for outcome in outcomes:
            while entries[0].request is None:
                settled.append(entries.popleft())
            entries[0].outcome = outcome
            if type(outcome.error) is InvalidCommand and not outcome.duplicate:  # only the ledger could tell
                entries[0].refusal = outcome.error
            settled.append(entries.popleft())
        while entries and entries[0].request is None:
            settled.append(entries.popleft())
        return settled


def receipt_of(record: ConsumerRecord, outcome: Outcome) -> OutgoingRecord:
    echoed = record.headers and {
        name.lower(): (name, value)
        for name, value in record.headers
        if name.lower() in _ECHOED_HEADERS and value and len(value) <= _ECHOED_BYTES_MAX
    }
    receipt = encode_receipt(outcome, record.partition, record.offset)
    return answer_key(record.key), receipt, [*echoed.values()] if echoed else ()


def dead_letter_of(record: ConsumerRecord, refusal: InvalidCommand, bytes_max: int) -> OutgoingRecord:
    origin = record.topic, record.partition, record.offset
    value, headers = dead_letter(record.value, record.key, record.headers, refusal, *origin, bytes_max)
    return answer_key(record.key), value, headers
