"""Compares published receipts with the outcomes that the database holds."""

from collections.abc import AsyncGenerator, Mapping, Sequence
from contextlib import aclosing, suppress
from dataclasses import dataclass, replace
from itertools import chain
from typing import Any, Literal, TypeAlias

from aiokafka import ConsumerRecord, TopicPartition

from kuatia_core import Asset, CommandIdReused, InvalidCommand
from kuatia_core.planning.keys import END_STEP, step_key
from kuatia_core.planning.writes import StoredOutcome
from kuatia_stream.client.topic_reader import TopicReader
from kuatia_stream.kafka import kafka_call, open_consumer
from kuatia_stream.kafka.metadata import TopicState, require_topics
from kuatia_stream.settings import Settings
from kuatia_stream.store.postgres import PostgresStore
from kuatia_stream.store.postgres.topics import RECEIPTS, Mark
from kuatia_topics import ReceiptMessage, decode_receipt

DifferenceKind: TypeAlias = Literal["missing", "outcome", "transfer"]

_RECORD_VERDICTS = (InvalidCommand.code, CommandIdReused.code)
_PAGE_RECEIPTS = 2_000


@dataclass(frozen=True, slots=True)
class Answer:
    """What is compared of an outcome. The figures in a rejection's message are not."""

    status: str
    code: str | None
    transfer_ids: tuple[str, ...]
    account: str | None = None
    name: str | None = None
    asset: Asset | None = None

    @classmethod
    def of_receipt(cls, receipt: ReceiptMessage) -> "Answer":
        made = receipt.transfer_ids or filter(None, [receipt.transfer_id])
        account = None if receipt.account is None else str(receipt.account)
        asset = Asset(told.id, told.code, told.decimals) if (told := receipt.asset) else None
        code = receipt.error.code if receipt.error else None
        return cls(receipt.status, code, tuple(made), account, receipt.name, asset)

    @classmethod
    def of_stored(cls, stored: StoredOutcome) -> "Answer":
        made = tuple(map(bytes.hex, stored.transfer_ids or filter(None, [stored.transfer_id])))
        if stored.error:
            return cls("rejected", stored.error["code"], made)
        if stored.subject is None:
            return cls("committed", None, made)
        told = stored.answer(stored.key, duplicate=True)
        account = None if told.account is None else str(told.account)
        return cls("committed", None, made, account, told.name, told.asset)

    def agrees_with(self, other: "Answer") -> bool:
        """In all but the ids of transfers."""
        return replace(self, transfer_ids=other.transfer_ids) == other

    def __str__(self) -> str:
        words = [self.status, self.code and f"({self.code})", *self.transfer_ids]
        if self.account is not None:
            words.append(f"account {self.account} ({self.name})")
        if self.asset:
            words.append(f"asset {self.asset.id} ({self.asset.code}, {self.asset.decimals} decimals)")
        return " ".join(filter(None, words))


@dataclass(frozen=True, slots=True)
class Difference:
    """A receipt that the database does not back. `partition` and `offset` are those of its command."""

    command_id: str
    kind: DifferenceKind
    """The database has no outcome for it, or another outcome, or the same one under other transfer ids."""
    partition: int
    offset: int
    receipt: Answer
    database: Answer | None

    def __str__(self) -> str:
        return (
            f"command {self.command_id!r}: its receipt says {self.receipt}, "
            f"and the database says {self.database or 'nothing'}"
        )


def is_record_verdict(receipt: ReceiptMessage) -> bool:
    """Such a receipt speaks of one record, and is not stored."""
    return receipt.error is not None and receipt.error.code in _RECORD_VERDICTS


async def stored_answers(store: PostgresStore, command_ids: Sequence[str]) -> dict[str, Answer]:
    stored = {outcome.key: outcome for outcome in await store.get_outcomes(command_ids)}
    if running := {step_key(key, END_STEP): key for key, outcome in stored.items() if outcome.running}:
        stored |= {running[end.key]: end for end in await store.get_outcomes(running)}
    return {key: Answer.of_stored(outcome) for key, outcome in stored.items() if not outcome.running}


async def differences(store: PostgresStore, receipts: Sequence[ReceiptMessage]) -> list[Difference]:
    receipts = [receipt for receipt in receipts if not is_record_verdict(receipt)]
    answers, found = await stored_answers(store, [receipt.command_id for receipt in receipts]), []
    for receipt in receipts:
        told, stored = Answer.of_receipt(receipt), answers.get(receipt.command_id)
        if told != stored:
            place = receipt.partition, receipt.offset
            found.append(Difference(receipt.command_id, _kind(told, stored), *place, told, stored))
    return found


def _kind(told: Answer, stored: Answer | None) -> DifferenceKind:
    if stored is None:
        return "missing"
    return "transfer" if stored.agrees_with(told) else "outcome"


async def read_receipts(
    settings: Settings, starts: Mapping[int, int]
) -> AsyncGenerator[list[ReceiptMessage], None]:
    """Pages of receipts, from these offsets or else the first, to the present end."""
    options = {"isolation_level": "read_uncommitted", "fetch_max_wait_ms": 10}
    async with TopicReader(settings, settings.topics.receipts, **options) as reader:
        bounds = await reader.bounds()
        for partition, held in bounds.items():
            start = starts.get(partition, 0)
            reader.seek(partition, start if held.start <= start <= held.stop else held.start)
        while unread := [each for each, held in bounds.items() if reader.positions[each] < held.stop]:
            receipts = _decoded([*chain.from_iterable((await reader.read(unread)).values())])
            for first in range(0, len(receipts), _PAGE_RECEIPTS):
                yield receipts[first : first + _PAGE_RECEIPTS]


async def first_unbacked(
    settings: Settings, store: PostgresStore, starts: Mapping[int, int]
) -> Difference | None:
    async with aclosing(read_receipts(settings, starts)) as pages:
        async for receipts in pages:
            if found := await differences(store, receipts):
                return found[0]
    return None


async def receipts_gone_unseen(settings: Settings, store: PostgresStore) -> list[str]:
    """Receipts that were deleted before this copy of the database had got to them."""
    name = settings.topics.receipts
    async with open_consumer(settings) as consumer:
        topic = (await require_topics(consumer, name)).topics[name]
        async with kafka_call(f"find the start of {name}"):
            starts = await consumer.beginning_offsets(
                [TopicPartition(name, each.number) for each in topic.partitions]
            )
    seen = offsets_in(await store.get_marks(RECEIPTS), topic)
    unseen = {each.partition: range(seen.get(each.partition, 0), start) for each, start in starts.items()}
    return [hole(name, partition, offsets) for partition, offsets in sorted(unseen.items()) if offsets]


def hole(topic: str, partition: int, offsets: range) -> str:
    return (
        f"offsets {offsets[0]} to {offsets[-1]} of {topic}, partition {partition}, are newer than the "
        "database and have been deleted"
    )


def offsets_in(marks: Mapping[int, Mark], topic: TopicState) -> dict[int, int]:
    """A mark of a topic that has since been made anew says nothing of this one."""
    return {number: mark.next_offset for number, mark in marks.items() if mark.topic_id == topic.id}


async def end_marks(consumer: Any, topic: TopicState, role: str = RECEIPTS) -> list[Mark]:
    """`consumer` must read uncommitted records."""
    async with kafka_call(f"find the end of {topic.name}"):
        ends = await consumer.end_offsets(
            [TopicPartition(topic.name, each.number) for each in topic.partitions]
        )
    return [Mark(role, each.partition, topic.id, end) for each, end in ends.items()]


async def accept_all_receipts(settings: Settings, store: PostgresStore) -> None:
    """Let workers start, whatever the receipts so far say."""
    name = settings.topics.receipts
    async with open_consumer(settings, isolation_level="read_uncommitted") as consumer:
        await store.save_marks(await end_marks(consumer, (await require_topics(consumer, name)).topics[name]))


def _decoded(records: Sequence[ConsumerRecord]) -> list[ReceiptMessage]:
    receipts = []
    for record in records:
        with suppress(ValueError):  # a stranger's record
            receipts.append(decode_receipt(record.value or b""))
    return receipts
