"""The client's public face."""

import asyncio
import time
from collections.abc import AsyncGenerator, Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AsyncExitStack, aclosing
from typing import TYPE_CHECKING, Any, Self, TypeVar

from kuatia_core import (
    Account,
    AccountRef,
    AssetRef,
    Cent,
    Commit,
    CreateAccount,
    EnvelopeId,
    Moment,
    ReverseMode,
    TransferBuilder,
)
from kuatia_stream.client.bodies import Fields
from kuatia_stream.client.errors import NotSent
from kuatia_stream.client.events import read_event_runs
from kuatia_stream.client.exchange import Exchange, choose_partition
from kuatia_stream.client.payments import ClientPayments
from kuatia_stream.client.reads import ClientReads
from kuatia_stream.client.records import Sendable, to_record, trace_headers
from kuatia_stream.client.registers import ClientRegisters
from kuatia_stream.client.window import Window
from kuatia_stream.kafka import OutgoingRecord, open_consumer
from kuatia_stream.settings import Settings
from kuatia_topics import EventMessage, ReceiptMessage

if TYPE_CHECKING:
    from kuatia_stream.client.api import Api

_T = TypeVar("_T")


class LedgerClient(ClientPayments, ClientRegisters, ClientReads):
    """Sends commands and reads the ledger. Use it in `async with`, from any number of tasks.

    Commands, receipts and events go through Kafka. Balances, outcomes and statements come from the HTTP API,
    whose address is the setting `api_url`.

    Keyword arguments are settings; they override `settings`, or else the environment. `timeout` is how many
    seconds to wait for an answer, unless a call says otherwise. A rejection is a receipt, not an exception.
    An account is given by id or name, and an asset by id or code. Amounts count minor units.
    """

    def __init__(self, settings: Settings | None = None, *, timeout: float = 30.0, **overrides: Any) -> None:
        if settings is None or overrides:
            settings = Settings(**(dict(settings or {}) | overrides))
        self._settings = settings
        self._timeout = checked_timeout(timeout)
        self._teardown: AsyncExitStack | None = None
        self._exchange: asyncio.Task[Exchange] | None = None
        self._api: Api | None = None

    async def __aenter__(self) -> Self:
        if self._teardown is not None:
            raise RuntimeError("this LedgerClient is already open")
        await self._check_kafka()
        self._open()
        return self

    async def __aexit__(self, *exception: object) -> None:
        teardown, starting = self._teardown, self._exchange
        self._teardown = self._exchange = self._api = None
        if starting is not None and starting.cancel():
            await asyncio.wait([starting])
        if teardown is not None:
            await teardown.aclose()

    async def send(
        self, command: Sendable, *, timeout: float | None = None, traceparent: str | None = None
    ) -> ReceiptMessage:
        """Send a command, and return the receipt of that very record.

        Raises `OutcomeUnknown` if none comes in time. A malformed command raises `InvalidCommand`, unsent.
        """
        timeout = self._timeout_for(timeout)
        command_id, record = to_record(command, trace_headers(traceparent))
        started_at = time.monotonic()
        if (exchange := await self._started_exchange(timeout)) is None:
            raise NotSent(command_id, timeout)
        ticket = exchange.submit(command_id, record, choose_partition(record[0], exchange.partitions))
        try:
            await exchange.wait_for(ticket, timeout, since=started_at)
        finally:
            exchange.release(ticket)
        return ticket.receipt()

    async def send_all(
        self,
        commands: Iterable[Sendable],
        *,
        in_order: bool = False,
        timeout: float | None = None,
        traceparent: str | None = None,
    ) -> AsyncGenerator[ReceiptMessage, None]:
        """Send commands in batches, and yield their receipts in the same order.

        With `in_order` they all go to one partition, and so take effect in order; otherwise only those that
        share a key do. `OutcomeUnknown` is raised when no receipt at all has come for `timeout` seconds.
        A malformed command raises `InvalidCommand` in the place of its receipt, and none after it is sent.
        """
        timeout = self._timeout_for(timeout)
        headers = trace_headers(traceparent)
        records = (to_record(command, headers) for command in commands)
        async with aclosing(self._send_records(records, in_order, timeout)) as receipts:
            async for receipt in receipts:
                yield receipt

    async def events(self, since: int = 0, *, follow: bool = True) -> AsyncGenerator[EventMessage, None]:
        """Yield each event with a `seq` above `since`, in order; without `follow`, up to the present end.

        Raises `EventsMissing` rather than skip one.
        """
        if type(since) is not int or since < 0:
            raise ValueError(f"since must be the seq of an event, or 0 for all of them, not {since!r}")
        async with aclosing(read_event_runs(self._settings, since, follow=follow)) as runs:
            async for run in runs:
                for event in run:
                    yield event

    async def create_account(self, account: Account, *, command_id: str) -> ReceiptMessage:
        """Open an account. If it has a name, the receipt has its id in `account`."""
        return await self.send(CreateAccount(command_id, account))

    async def pay(
        self,
        from_account: AccountRef,
        to_account: AccountRef,
        asset: AssetRef,
        amount: Cent,
        *,
        command_id: str,
        effective_at: Moment | None = None,
    ) -> ReceiptMessage:
        """Move value between two accounts."""
        transfer = TransferBuilder().pay(from_account, to_account, asset, amount).build()
        return await self.send(Commit(command_id, transfer, effective_at))

    async def deposit(
        self,
        to_account: AccountRef,
        asset: AssetRef,
        amount: Cent,
        external: AccountRef,
        *,
        command_id: str,
        effective_at: Moment | None = None,
    ) -> ReceiptMessage:
        """Bring value into the ledger, against an external account."""
        transfer = TransferBuilder().deposit(to_account, asset, amount, external).build()
        return await self.send(Commit(command_id, transfer, effective_at))

    async def withdraw(
        self,
        from_account: AccountRef,
        asset: AssetRef,
        amount: Cent,
        external: AccountRef,
        *,
        command_id: str,
        effective_at: Moment | None = None,
    ) -> ReceiptMessage:
        """Send value out of the ledger, to an external account."""
        transfer = TransferBuilder().withdraw(from_account, asset, amount, external).build()
        return await self.send(Commit(command_id, transfer, effective_at))

    async def reverse(
        self, transfer_id: EnvelopeId | str, *, command_id: str, mode: ReverseMode | str = ReverseMode.EXACT
    ) -> ReceiptMessage:
        """Undo a transfer, given by its bytes or by the hex digits of its receipt."""
        return await self.send(
            {"type": "reverse", "command_id": command_id, "transfer_id": transfer_id, "mode": mode}
        )

    def _open(self) -> None:
        self._teardown = AsyncExitStack()

    async def _check_kafka(self) -> None:
        """Shows a wrong address or password on entry. A client that has the API may never need Kafka."""
        if not self._settings.api_url:
            async with open_consumer(self._settings):
                pass

    def _timeout_for(self, timeout: float | None) -> float:
        return self._timeout if timeout is None else checked_timeout(timeout)

    async def _send_records(
        self, records: Iterator[tuple[str, OutgoingRecord]], in_order: bool, timeout: float
    ) -> AsyncGenerator[ReceiptMessage, None]:
        if (exchange := await self._started_exchange(timeout)) is None:
            for command_id, _ in records:
                raise NotSent(command_id, timeout)
            return
        window = Window(exchange, records, in_order)
        async with aclosing(window.receipts(timeout)) as receipts:
            async for receipt in receipts:
                yield receipt

    async def _get(
        self,
        path: Sequence[object],
        query: Mapping[str, object],
        read: Callable[[Fields], _T],
        timeout: float | None,
    ) -> _T:
        if self._teardown is None:
            raise RuntimeError("a LedgerClient reads only inside `async with`")
        if self._api is None:
            # Imported here, so that a program that only sends does not wait for aiohttp to load.
            from kuatia_stream.client.api import Api

            self._api = Api(self._settings)
            self._teardown.push_async_callback(self._api.close)
        return await self._api.get(path, query, read, self._timeout_for(timeout))

    async def _started_exchange(self, timeout: float) -> Exchange | None:
        """Started on first use: a client that only reads events has no need of receipts, nor the right.

        Calls share one start, and each waits for it no longer than its own timeout.
        """
        if self._teardown is None:
            raise RuntimeError("a LedgerClient sends only inside `async with`")
        starting = self._exchange
        if starting is None or (starting.done() and starting.exception()):
            entering = self._teardown.enter_async_context(Exchange.running(self._settings))
            starting = self._exchange = asyncio.create_task(entering)
            starting.add_done_callback(lambda task: task.cancelled() or task.exception())
        if not starting.done():
            await asyncio.wait([starting], timeout=timeout)
        if starting.cancelled() or self._teardown is None:
            raise RuntimeError("the client is closed")
        return starting.result() if starting.done() else None


def checked_timeout(timeout: float) -> float:
    if not timeout > 0:
        raise ValueError(f"timeout must be a positive number of seconds, not {timeout!r}")
    return timeout
