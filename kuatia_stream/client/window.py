"""Many commands in flight at once, in bounded memory."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator, Iterator

from kuatia_stream.client.exchange import Exchange, choose_partition
from kuatia_stream.client.tickets import Ticket
from kuatia_stream.kafka import OutgoingRecord
from kuatia_topics import ReceiptMessage

COMMANDS_MAX = 20_000
BYTES_MAX = 16 * 1024 * 1024
_COMMANDS_PER_TURN = 500  # then the event loop gets to send them, and to serve others


class Window:
    """The commands of one `send_all` that are sent and whose receipts are not handed out yet."""

    def __init__(
        self, exchange: Exchange, source: Iterator[tuple[str, OutgoingRecord]], in_order: bool
    ) -> None:
        self._exchange = exchange
        self._source: Iterator[tuple[str, OutgoingRecord]] | None = source
        self._source_fault: Exception | None = None
        self._in_order = in_order
        # Fixed for the run: a key that moved to an added partition could overtake its earlier commands.
        self._partitions = exchange.partitions
        self._last_partition: int | None = None
        self._tickets: deque[Ticket] = deque()
        self._bytes = 0

    async def receipts(self, timeout: float | None) -> AsyncGenerator[ReceiptMessage, None]:
        tickets = self._tickets
        try:
            while tickets or self._source:
                if self._source and self._has_room():
                    self._take_from(self._source)
                    await asyncio.sleep(0)
                else:
                    await self._exchange.wait_for(tickets[0], timeout, tickets)
                for _ in range(_COMMANDS_PER_TURN):
                    if not tickets or not tickets[0].answer.done():
                        break
                    receipt = tickets[0].receipt()
                    self._bytes -= len(tickets.popleft().record[1] or b"")
                    yield receipt
        finally:
            for ticket in tickets:
                self._exchange.release(ticket)
        if self._source_fault:
            raise self._source_fault

    def _has_room(self) -> bool:
        if self._tickets and self._tickets[-1].failed:
            return False
        return len(self._tickets) <= COMMANDS_MAX - _COMMANDS_PER_TURN and self._bytes < BYTES_MAX

    def _take_from(self, source: Iterator[tuple[str, OutgoingRecord]]) -> None:
        try:
            for _ in range(_COMMANDS_PER_TURN):
                command_id, record = next(source)
                if not self._in_order or self._last_partition is None:
                    self._last_partition = choose_partition(record[0], self._partitions)
                self._tickets.append(self._exchange.submit(command_id, record, self._last_partition))
                self._bytes += len(record[1] or b"")
                if self._bytes >= BYTES_MAX:
                    return
        except StopIteration:
            self._source = None
        except Exception as fault:  # noqa: BLE001 - raised once the commands already sent have their receipts
            self._source, self._source_fault = None, fault
