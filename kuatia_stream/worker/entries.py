"""A record on its way through the worker, and what is published about it."""

import asyncio
from dataclasses import dataclass, replace

from aiokafka import ConsumerRecord

from kuatia_core import Command, InvalidCommand, MoneyRange, Outcome
from kuatia_stream.kafka import OutgoingRecord
from kuatia_stream.kafka.record_stream import UnreadableRecord
from kuatia_topics import UndecodableCommand, answer_key, dead_letter, decode_command, encode_receipt

_TRACEPARENT = "traceparent"
_TRACEPARENT_BYTES_MAX = 512  # W3C's has 55
_EMPTY_HEADER_BYTES = 150  # in memory


@dataclass(slots=True)
class Entry:
    """One record of the commands topic. It has a `command` to run, or else a `refusal`."""

    record: ConsumerRecord
    size_bytes: int
    command: Command | None = None
    refusal: InvalidCommand | None = None
    outcome: Outcome | None = None

    @staticmethod
    def decode(record: ConsumerRecord, money: MoneyRange) -> "Entry":
        size_bytes = len(record.value or b"") + len(record.key or b"")
        for name, value in record.headers:
            size_bytes += _EMPTY_HEADER_BYTES + len(name) + len(value or b"")
        try:
            return Entry(record, size_bytes, decode_command(record.value, money))
        except UndecodableCommand as undecodable:
            # A copy, since the original's traceback would keep all that was parsed alive.
            refusal = InvalidCommand(undecodable.error.field, undecodable.error.reason)
            command_id = undecodable.command_id
            outcome = None if command_id is None else Outcome(command_id, error=refusal)
            return Entry(record, size_bytes, refusal=refusal, outcome=outcome)

    @staticmethod
    async def decode_deferred(record: ConsumerRecord, money: MoneyRange) -> "Entry":
        """Like `decode`, for a record whose value is a `DeferredRecord`."""
        try:
            fields = await asyncio.to_thread(record.value.read)
        except UnreadableRecord as error:
            refusal = InvalidCommand("command", f"is in a batch that cannot be decompressed: {error}")
            return Entry(replace(record, value=None), 0, refusal=refusal)
        return Entry.decode(replace(record, **fields._asdict()), money)

    def settle(self, outcome: Outcome) -> None:
        self.outcome = outcome
        if isinstance(outcome.error, InvalidCommand):
            self.refusal = outcome.error


def receipt_of(record: ConsumerRecord, outcome: Outcome) -> OutgoingRecord:
    traces = record.headers and [
        (name, value)
        for name, value in record.headers
        if name == _TRACEPARENT and value and len(value) <= _TRACEPARENT_BYTES_MAX
    ]
    return answer_key(record.key), encode_receipt(outcome, record.partition, record.offset), traces[-1:]


def dead_letter_of(record: ConsumerRecord, refusal: InvalidCommand) -> OutgoingRecord:
    origin = record.topic, record.partition, record.offset
    value, headers = dead_letter(record.value, record.key, record.headers, refusal, *origin)
    return answer_key(record.key), value, headers
