"""Finds in Kafka the lost commands, what their senders were told, and their first order."""

from collections.abc import Mapping, Sequence
from contextlib import aclosing, suppress
from operator import attrgetter

from aiokafka import ConsumerRecord

from kuatia_core import (
    AdjustHold,
    Close,
    Command,
    CreateAccount,
    CreateAsset,
    EventType,
    Freeze,
    InvalidCommand,
    MoneyRange,
    PlaceHold,
    SetFloor,
    Unfreeze,
    Void,
)
from kuatia_core.commands import check_command
from kuatia_core.planning.requests import Request
from kuatia_core.planning.writes import StoredOutcome
from kuatia_stream.client.errors import EventsMissing
from kuatia_stream.client.events import read_event_runs
from kuatia_stream.client.topic_reader import TopicReader
from kuatia_stream.kafka.metadata import Cluster
from kuatia_stream.receipt_check import (
    Answer,
    differences,
    hole,
    is_record_verdict,
    offsets_in,
    read_receipts,
    receipts_gone_unseen,
)
from kuatia_stream.reconciliation.periods import needs_open
from kuatia_stream.reconciliation.spool import AFTER_ALL_EVENTS, Spool, made_by
from kuatia_stream.settings import Settings
from kuatia_stream.store.postgres import PostgresStore
from kuatia_stream.store.postgres.topics import COMMANDS, GIVEN_UP, CommandGap
from kuatia_topics import ReceiptMessage, UndecodableCommand, decode_command, read_dead_letter

# An event of an earlier release names no command. For each command whose event has no transfer either: the
# event's type, and the field that says what it is about.
_SUBJECTS: Mapping[type, tuple[EventType, str]] = {
    CreateAccount: (EventType.ACCOUNT_CREATED, "account.id"),
    Freeze: (EventType.ACCOUNT_FROZEN, "account"),
    Unfreeze: (EventType.ACCOUNT_UNFROZEN, "account"),
    Close: (EventType.ACCOUNT_CLOSED, "account"),
    SetFloor: (EventType.ACCOUNT_UPDATED, "account"),
    PlaceHold: (EventType.HOLD_PLACED, "command_id"),
    AdjustHold: (EventType.HOLD_ADJUSTED, "hold"),
    Void: (EventType.HOLD_VOIDED, "hold"),
}


class Gathering:
    """`passed` has the group's offset in each partition. Workers were done with the records before it."""

    def __init__(
        self, settings: Settings, store: PostgresStore, spool: Spool, passed: Mapping[int, int]
    ) -> None:
        self.receipts = 0
        self.rejections_restored = 0
        self.holes: list[str] = []
        """What is needed and no longer in Kafka."""
        self._settings = settings
        self._store = store
        self._spool = spool
        self._passed = passed
        self._last_places: dict[int, tuple[int, int]] = {}

    async def run(self, cluster: Cluster) -> None:
        """Also stores again each rejection that was told: its sender may have paid another way since."""
        topics, store = self._settings.topics, self._store
        commands = cluster.topics[topics.commands]
        answered = offsets_in(await store.get_marks(COMMANDS), commands)
        given_up, starts = offsets_in(await store.get_marks(GIVEN_UP), commands), dict(answered)
        self.holes += await receipts_gone_unseen(self._settings, store)
        if self.holes:  # so a record without a receipt may well have had one
            self._passed = {}
        await self._read_receipts(starts)
        await self._read_dead_letters()
        if topics.events in cluster.topics:
            await self._read_events()
        async with TopicReader(self._settings, topics.commands) as reader:
            bounds = await reader.bounds()
            for partition, held in bounds.items():
                start = max(starts.get(partition, 0), given_up.get(partition, 0))
                if (first := max(start, answered.get(partition, 0))) < held.start:
                    await store.report_gap(CommandGap(partition, first, held.start - 1, commands.id))
                    self.holes.append(hole(topics.commands, partition, range(first, held.start)))
                reader.seek(partition, min(max(start, held.start), held.stop))
            while unread := [each for each, held in bounds.items() if reader.positions[each] < held.stop]:
                for records in (await reader.read(unread)).values():
                    await self._take(records)

    async def _read_dead_letters(self) -> None:
        """An older release may have refused what this one reads, and its sender has paid another way."""
        async with TopicReader(self._settings, self._settings.topics.dead_letters) as reader:
            async for record in reader.read_to_end():
                with suppress(ValueError):  # a stranger's record
                    letter = read_dead_letter(record.headers)
                    self._spool.add_dead_letter(letter.partition, letter.offset, record.value or b"")

    async def _read_receipts(self, starts: dict[int, int]) -> None:
        async for receipts in read_receipts(self._settings, {}):
            self.receipts += len(receipts)
            unbacked = {
                (each.command_id, each.receipt): each for each in await differences(self._store, receipts)
            }
            for receipt in receipts:
                if is_record_verdict(receipt):
                    self._spool.add_refused(receipt)
                elif unbacked and (found := unbacked.get((receipt.command_id, Answer.of_receipt(receipt)))):
                    self._spool.add_unbacked(receipt)
                    if found.kind == "missing":
                        starts[found.partition] = min(found.offset, starts.get(found.partition, 0))

    async def _read_events(self) -> None:
        runs = read_event_runs(self._settings, await self._store.last_event_seq(), follow=False)
        with suppress(EventsMissing):  # the order of arrival has to do
            async with aclosing(runs):
                async for events in runs:
                    self._spool.add_events(events)

    async def _take(self, records: Sequence[ConsumerRecord]) -> None:
        read = [
            (record, command) for record in records if (command := _valid(record.value, self._store.money))
        ]
        stored = {
            each.key: each for each in await self._store.get_outcomes([each.command_id for _, each in read])
        }
        rejections: dict[str, StoredOutcome] = {}
        for record, command in read:
            command_id, known = command.command_id, stored.get(command.command_id)
            if (known and not known.running) or not self._is_to_be_replayed(record, command_id):
                continue
            receipt = self._spool.receipt_of(command_id)
            if receipt and receipt.error and not known and not receipt.transfer_ids:
                error, fingerprint = receipt.error.model_dump(), Request.of(command).fingerprint
                rejections[command_id] = StoredOutcome(command_id, fingerprint, error=error)
            elif not (receipt and self._spool.has_command(command_id)):
                self._add(record, command, receipt)
        self.rejections_restored += await self._store.save_outcomes([*rejections.values()])

    def _is_to_be_replayed(self, record: ConsumerRecord, command_id: str) -> bool:
        if verdict := self._spool.verdict_on(record, command_id):
            return verdict == "answered"
        # An id with a receipt belongs to that receipt's record. One that was passed without any was skipped.
        return not self._spool.receipt_of(command_id) and record.offset >= self._passed.get(
            record.partition, 0
        )

    def _add(self, record: ConsumerRecord, command: Command, receipt: ReceiptMessage | None) -> None:
        seq, arrived = self._last_places.get(record.partition, (0, 0))
        arrived = max(arrived, record.timestamp or 0)  # so that no clock can reorder a partition
        moment = needs_open(command)
        # Its event promises a dated command too: if it ran last, a later closing would shut it out.
        published = (
            self._spool.take_seq(made_by(command.command_id)) if receipt or moment is not None else None
        )
        if published is not None:
            seq = published
        elif receipt and (subject := _subject(command, receipt)):
            seq = self._spool.take_seq(subject) or AFTER_ALL_EVENTS
        # Any other has no published event, and follows the one before it.
        self._last_places[record.partition] = seq, arrived
        is_promised = receipt is not None or published is not None
        place = seq if is_promised else AFTER_ALL_EVENTS, arrived, record.partition, record.offset
        self._spool.add_command(
            is_promised=is_promised, place=place, command_id=command.command_id, value=record.value
        )
        if is_promised and moment is not None:
            self._spool.add_date(command.command_id, moment)


def _subject(command: Command, receipt: ReceiptMessage) -> str | None:
    """What the command's first event was about."""
    if isinstance(command, CreateAsset):
        return made_by(command.command_id)
    if type(command) in _SUBJECTS:
        event, field = _SUBJECTS[type(command)]
        return f"{event}:{attrgetter(field)(command)}"
    return next(iter(Answer.of_receipt(receipt).transfer_ids), None)


def _valid(value: bytes | None, money: MoneyRange) -> Command | None:
    with suppress(UndecodableCommand, InvalidCommand):
        check_command(command := decode_command(value, money), money)
        return command
    return None
