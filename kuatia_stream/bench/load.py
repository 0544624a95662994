"""A load generator that does little while the clock runs, since it may share its cores with the ledger."""

import asyncio
import time
from collections.abc import Iterable, Sequence

from kuatia_core import Command, InvariantBroken
from kuatia_stream.client.topic_reader import TopicReader
from kuatia_stream.kafka import BulkSender, KafkaUnavailable, OutgoingRecord, open_producer
from kuatia_stream.settings import Settings
from kuatia_topics import ReceiptMessage, command_key, decode_receipt, encode_command

_RECORDS_PER_SEND = 5_000
_SILENCE_MAX_S = 120


def records_of(commands: Iterable[Command]) -> list[OutgoingRecord]:
    return [(command_key(command), encode_command(command), ()) for command in commands]


async def produce(sender: BulkSender, settings: Settings, records: Sequence[OutgoingRecord]) -> None:
    for start in range(0, len(records), _RECORDS_PER_SEND):
        await sender.send(settings.topics.commands, records[start : start + _RECORDS_PER_SEND])


async def round_trip(settings: Settings, records: Sequence[OutgoingRecord]) -> tuple[float, list[bytes]]:
    """The seconds from the first record produced to the last receipt read, and the receipts, unparsed."""
    receipts: list[bytes] = []
    async with open_producer(settings) as producer, TopicReader(settings, settings.topics.receipts) as reader:
        for partition, offsets in (await reader.bounds()).items():
            reader.seek(partition, offsets.stop)
        started = heard_at = time.perf_counter()
        producing = asyncio.create_task(produce(BulkSender(producer), settings, records))
        try:
            while len(receipts) < len(records):
                for fetched in (await reader.read()).values():
                    receipts += [record.value for record in fetched]
                    heard_at = time.perf_counter()
                if producing.done():
                    producing.result()
                if time.perf_counter() - heard_at > _SILENCE_MAX_S:
                    raise KafkaUnavailable(f"no receipt came for {_SILENCE_MAX_S} seconds")
        finally:
            producing.cancel()
    return heard_at - started, receipts


def check_receipts(commands: Sequence[Command], receipts: Iterable[bytes]) -> None:
    """Each command must have been committed, by this run, and answered once."""
    unanswered = {command.command_id for command in commands}
    for receipt in map(decode_receipt, receipts):
        check_receipt(receipt)
        unanswered.discard(receipt.command_id)
    if unanswered:
        raise InvariantBroken(f"{len(unanswered):,} commands of the benchmark have no receipt")


def check_receipt(receipt: ReceiptMessage) -> None:
    if receipt.status != "committed" or receipt.duplicate:
        raise InvariantBroken(f"a command of the benchmark was not committed afresh: {receipt}")
