"""What a replay has read from Kafka, kept in a temporary file so that memory does not limit it."""

import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from hashlib import sha256
from typing import Final, Literal

from aiokafka import ConsumerRecord

from kuatia_core import EventType
from kuatia_core.moments import to_unix_ms
from kuatia_stream.receipt_check import Answer
from kuatia_stream.store.postgres.named_sql import load
from kuatia_topics import EventMessage, ReceiptMessage, decode_receipt

AFTER_ALL_EVENTS: Final = 2**63 - 1
NO_PARTITION: Final = -1
"""Of an expiry, which is run in its place among the commands. Its value is the hold's id."""

_SQL = load("kuatia_stream.reconciliation", "spool.sql")


def made_by(command_id: str) -> str:
    """The subject of a command's event that has no transfer, or whose transfer has a date of its own."""
    return f"command:{command_id}"


def _subjects(event: EventMessage) -> Iterator[str]:
    is_dated = event.effective_at is not None and to_unix_ms(event.effective_at) != event.timestamp
    if event.transfer_id:
        yield event.transfer_id
    elif event.command_id is None:
        yield f"{event.type}:{event.hold or event.account}"
    if event.command_id is not None and (is_dated or not event.transfer_id):
        yield made_by(event.command_id)


class Spool:
    def __init__(self) -> None:
        self._file = sqlite3.connect("")  # SQLite deletes it on closing
        self._file.executescript(_SQL["create"])

    def close(self) -> None:
        self._file.close()

    def add_unbacked(self, receipt: ReceiptMessage) -> None:
        answer = Answer.of_receipt(receipt)
        self._file.execute(_SQL["add_receipt"], (receipt.command_id, receipt.model_dump_json(), str(answer)))
        makers = ((made, receipt.command_id, step) for step, made in enumerate(answer.transfer_ids))
        self._file.executemany(_SQL["add_maker"], makers)
        self._file.execute(_SQL["add_record"], (receipt.partition, receipt.offset, receipt.command_id, False))

    def add_refused(self, receipt: ReceiptMessage) -> None:
        self._file.execute(_SQL["add_record"], (receipt.partition, receipt.offset, receipt.command_id, True))

    def add_dead_letter(self, partition: int, offset: int, value: bytes) -> None:
        self._file.execute(_SQL["add_record"], (partition, offset, sha256(value).hexdigest(), True))

    def add_events(self, events: Sequence[EventMessage]) -> None:
        rows = ((subject, each.seq) for each in events for subject in _subjects(each))
        self._file.executemany(_SQL["add_event"], rows)
        for each in events:
            if each.type == EventType.HOLD_EXPIRED and each.hold:
                place = each.seq, 0, NO_PARTITION, each.seq
                self.add_command(
                    is_promised=True, place=place, command_id=f"\x1f{each.hold}", value=each.hold.encode()
                )

    def add_command(
        self, *, is_promised: bool, place: tuple[int, int, int, int], command_id: str, value: bytes
    ) -> None:
        """`place` is the event's seq, the time of arrival, the partition and the offset."""
        self._file.execute(_SQL["add_command"], (is_promised, *place, command_id, value))

    def add_date(self, command_id: str, moment: int) -> None:
        self._file.execute(_SQL["add_date"], (command_id, moment))

    def drop_dates(self, command_ids: Iterable[str]) -> None:
        self._file.executemany(_SQL["drop_date"], zip(command_ids))

    def has_date_before(self, moment: int) -> bool:
        """Whether closing the ledger before `moment` would shut out a promised command."""
        return bool(self._file.execute(_SQL["has_earlier_date"], (moment,)).fetchone())

    def has_command(self, command_id: str) -> bool:
        return bool(self._file.execute(_SQL["has_command"], (command_id,)).fetchone())

    def verdict_on(self, record: ConsumerRecord, command_id: str) -> Literal["refused", "answered"] | None:
        """Whether this very record was refused as a record, or has an unbacked receipt."""
        names = command_id, sha256(record.value).hexdigest()
        (is_refused,) = self._file.execute(
            _SQL["get_record"], (record.partition, record.offset, *names)
        ).fetchone()
        return None if is_refused is None else "refused" if is_refused else "answered"

    def receipt_of(self, command_id: str) -> ReceiptMessage | None:
        row = self._file.execute(_SQL["get_receipt"], (command_id,)).fetchone()
        return decode_receipt(row[0]) if row else None

    def maker_of(self, transfer_id: bytes) -> tuple[str, int] | None:
        """The command whose receipt names this lost transfer, and its place among that receipt's."""
        maker: tuple[str, int] | None = self._file.execute(_SQL["get_maker"], (transfer_id.hex(),)).fetchone()
        return maker

    def take_seq(self, subject: str) -> int | None:
        """Of the first event about `subject` that no other command has been matched with."""
        (seq,) = self._file.execute(_SQL["find_event"], (subject,)).fetchone()
        self._file.execute(_SQL["drop_event"], (subject, seq))
        return None if seq is None else int(seq)

    def commands(self, *, promised: bool) -> Iterator[tuple[int, int, bytes]]:
        """The partition, the offset and the value of each, in the order in which to run them."""
        return iter(self._file.execute(_SQL["list_commands"], (promised,)))

    def receipts(self) -> Iterator[ReceiptMessage]:
        return (decode_receipt(text) for (text,) in self._file.execute(_SQL["list_receipts"]))
