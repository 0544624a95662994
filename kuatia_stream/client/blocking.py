"""`LedgerClient` for programs that do not use asyncio."""

import atexit
import functools
import os
import threading
import weakref
from collections.abc import AsyncGenerator, Callable, Coroutine, Generator, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, Concatenate, NamedTuple, ParamSpec, Self, TypeVar

from kuatia_stream.client.ledger_client import LedgerClient, checked_timeout
from kuatia_stream.client.loop_thread import LoopThread
from kuatia_stream.client.records import Sendable, to_record, trace_headers
from kuatia_stream.client.window import BYTES_MAX
from kuatia_stream.kafka import OutgoingRecord
from kuatia_stream.settings import Settings
from kuatia_topics import ReceiptMessage

_P = ParamSpec("_P")
_T = TypeVar("_T")

_RUN_COMMANDS_MAX = 10_000


def _blocking(
    method: Callable[Concatenate[LedgerClient, _P], Coroutine[Any, Any, _T]],
) -> Callable[Concatenate["BlockingLedgerClient", _P], _T]:
    @functools.wraps(method)
    def call(self: "BlockingLedgerClient", /, *args: _P.args, **kwargs: _P.kwargs) -> _T:
        client, loop = self._started()
        return loop.run(method(client, *args, **kwargs))

    return call


def _iterating(
    method: Callable[Concatenate[LedgerClient, _P], AsyncGenerator[_T, None]],
) -> Callable[Concatenate["BlockingLedgerClient", _P], Generator[_T, None, None]]:
    @functools.wraps(method)
    def iterate(
        self: "BlockingLedgerClient", /, *args: _P.args, **kwargs: _P.kwargs
    ) -> Generator[_T, None, None]:
        client, loop = self._started()
        yield from loop.iterate(method(client, *args, **kwargs))

    return iterate


class BlockingLedgerClient:
    """`LedgerClient` without `await`: the same arguments, methods, results and errors.

    Threads may share one. It reads its settings and connects at its first call, and again at the first call
    after `close` or a fork. So it can be made at import, even under a server that forks its workers.
    """

    def __init__(self, settings: Settings | None = None, *, timeout: float = 30.0, **overrides: Any) -> None:
        self._new_client = functools.partial(
            LedgerClient, settings, timeout=checked_timeout(timeout), **overrides
        )
        self._slots = _Slots()
        weakref.finalize(self, self._slots.stop).atexit = False
        _EVERY_CLIENT[id(self)] = self

    def __enter__(self) -> Self:
        client, loop = self._started()
        try:
            loop.run(client._check_kafka())
        except BaseException:
            self.close()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """End the connections and their thread. A call that waits for a receipt gets `OutcomeUnknown`."""
        if stopped := self._slots.stop():
            stopped.loop.join()

    def send_all(
        self,
        commands: Iterable[Sendable],
        *,
        in_order: bool = False,
        timeout: float | None = None,
        traceparent: str | None = None,
    ) -> Generator[ReceiptMessage, None, None]:
        """Like `LedgerClient.send_all`. It reads `commands` in the calling thread, so they may be a query."""
        client, loop = self._started()
        timeout, headers = client._timeout_for(timeout), trace_headers(traceparent)
        # A run is sent once the one before it has all its receipts, so order holds across runs.
        for run in _runs_of(to_record(command, headers) for command in commands):
            yield from loop.iterate(client._send_records(iter(run), in_order, timeout))

    send = _blocking(LedgerClient.send)
    events = _iterating(LedgerClient.events)

    create_account = _blocking(LedgerClient.create_account)
    create_asset = _blocking(LedgerClient.create_asset)
    describe_asset = _blocking(LedgerClient.describe_asset)
    set_floor = _blocking(LedgerClient.set_floor)
    close_period = _blocking(LedgerClient.close_period)

    deposit = _blocking(LedgerClient.deposit)
    pay = _blocking(LedgerClient.pay)
    withdraw = _blocking(LedgerClient.withdraw)
    split = _blocking(LedgerClient.split)
    sweep = _blocking(LedgerClient.sweep)
    refund = _blocking(LedgerClient.refund)
    reverse = _blocking(LedgerClient.reverse)

    hold = _blocking(LedgerClient.hold)
    adjust_hold = _blocking(LedgerClient.adjust_hold)
    capture = _blocking(LedgerClient.capture)
    void = _blocking(LedgerClient.void)

    balance = _blocking(LedgerClient.balance)
    balances = _blocking(LedgerClient.balances)
    funds = _blocking(LedgerClient.funds)
    all_funds = _blocking(LedgerClient.all_funds)
    get_outcome = _blocking(LedgerClient.get_outcome)
    statement = _blocking(LedgerClient.statement)
    iter_statement = _iterating(LedgerClient.iter_statement)

    def _started(self) -> "_Running":
        slot = self._slots.own()
        with slot.lock:
            if (running := slot.running) is None:
                client = self._new_client()
                client._open()
                running = slot.running = _Running(client, LoopThread(clean_up=client.__aexit__))
            return running


class _Running(NamedTuple):
    client: LedgerClient
    loop: LoopThread


@dataclass(slots=True)
class _Slot:
    lock: threading.RLock = field(default_factory=threading.RLock)
    running: _Running | None = None


class _Slots:
    """A slot for each process. A forked child leaves its parent's lock and connections as they are.

    It goes by the process id, because servers written in C fork without running Python's fork hooks.
    """

    def __init__(self) -> None:
        self._by_pid: dict[int, _Slot] = {}

    def own(self) -> _Slot:
        pid = os.getpid()
        return self._by_pid.get(pid) or self._by_pid.setdefault(pid, _Slot())

    def stop(self) -> _Running | None:
        slot = self.own()
        with slot.lock:
            running, slot.running = slot.running, None
        if running:
            running.loop.stop()
        return running


_EVERY_CLIENT = weakref.WeakValueDictionary[int, BlockingLedgerClient]()


@atexit.register
def close_blocking_clients() -> None:
    """Each one reads its settings anew at its next call."""
    for reference in _EVERY_CLIENT.valuerefs():
        if client := reference():
            client.close()


def _runs_of(records: Iterator[tuple[str, OutgoingRecord]]) -> Iterator[list[tuple[str, OutgoingRecord]]]:
    """If `records` raises, those before the fault are still given out first."""
    run: list[tuple[str, OutgoingRecord]] = []
    size = 0
    try:
        for command_id, record in records:
            run.append((command_id, record))
            size += len(record[1] or b"")
            if len(run) == _RUN_COMMANDS_MAX or size >= BYTES_MAX:
                yield run
                run, size = [], 0
    except Exception:
        if run:
            yield run
        raise
    if run:
        yield run
