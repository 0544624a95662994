"""An event loop on a thread of its own, so that blocking code can call coroutines."""

import asyncio
import os
import selectors
import threading
from collections.abc import AsyncGenerator, Awaitable, Callable, Coroutine, Generator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import aclosing
from dataclasses import dataclass
from typing import Any, ParamSpec, TypeVar

_P = ParamSpec("_P")
_T = TypeVar("_T")

_ITEMS_AHEAD_MAX = 500
_STOP_TIMEOUT_S = 10.0


class LoopThread:
    """Any thread of the process that made it may call it. It never keeps that process from ending."""

    def __init__(self, clean_up: Callable[[], Awaitable[None]]) -> None:
        self._pid = os.getpid()
        self._lock = threading.RLock()  # reentrant, since a signal handler or a finalizer may call `stop`
        self._is_stopped = False
        self._stopping = asyncio.Event()
        self._loop = _new_loop()
        self._thread = threading.Thread(target=self._serve, args=[clean_up], name="kuatia", daemon=True)
        self._thread.start()

    def run(self, work: Coroutine[Any, Any, _T]) -> _T:
        """Wait for the coroutine's result. Whatever interrupts the wait, such as Ctrl-C, cancels it."""
        running = self._submit(work)
        try:
            return running.result()
        except CancelledError:
            raise RuntimeError("the client is closed") from None
        finally:
            running.cancel()

    def iterate(self, source: AsyncGenerator[_T, None]) -> Generator[_T, None, None]:
        """Items cross between the threads in runs, which is many times faster than one at a time."""
        ready: asyncio.Queue[_T | _End] = asyncio.Queue(_ITEMS_AHEAD_MAX)
        filling = self._submit(_fill(ready, source))
        try:
            while True:
                for item in self.run(_take_all(ready)):
                    if not isinstance(item, _End):
                        yield item
                    elif item.fault is None:
                        return
                    else:
                        raise item.fault
        finally:
            if self._pid == os.getpid():
                filling.cancel()

    def stop(self) -> None:
        """Have the thread clean up, cancel what still runs, and end. It does not wait for that."""
        with self._lock:
            if not self._is_stopped:
                self._is_stopped = True
                self._loop.call_soon_threadsafe(self._stopping.set)

    def join(self) -> None:
        self._thread.join(_STOP_TIMEOUT_S)

    def _submit(self, work: Coroutine[Any, Any, _T]) -> Future[_T]:
        if self._pid != os.getpid():
            work.close()
            raise RuntimeError("this iterator was started before the process forked: start a new one")
        with self._lock:
            if self._is_stopped:
                work.close()
                raise RuntimeError("the client is closed")
            return asyncio.run_coroutine_threadsafe(work, self._loop)

    def _serve(self, clean_up: Callable[[], Awaitable[None]]) -> None:
        async def until_stopped() -> None:
            await self._stopping.wait()
            await clean_up()

        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(until_stopped())


@dataclass(frozen=True, slots=True)
class _End:
    fault: Exception | None = None


async def _fill(ready: asyncio.Queue[_T | _End], source: AsyncGenerator[_T, None]) -> None:
    try:
        async with aclosing(source):
            async for item in source:
                await ready.put(item)
    except Exception as fault:  # noqa: BLE001 - raised in the thread that iterates
        await ready.put(_End(fault))
    else:
        await ready.put(_End())


async def _take_all(ready: asyncio.Queue[_T]) -> list[_T]:
    first = await ready.get()
    return [first, *(ready.get_nowait() for _ in range(ready.qsize()))]


def _new_loop() -> asyncio.AbstractEventLoop:
    # Not epoll: a forked child shares that with its parent, and could unregister the parent's sockets.
    loop = asyncio.SelectorEventLoop(getattr(selectors, "PollSelector", selectors.SelectSelector)())
    loop.set_default_executor(_DaemonThreads())
    return loop


class _DaemonThreads(ThreadPoolExecutor):
    """Runs the loop's few blocking jobs, such as looking up a host's name.

    The usual pool refuses work once the main thread has ended, although other threads may still be paying.
    """

    def submit(self, job: Callable[_P, _T], /, *args: _P.args, **kwargs: _P.kwargs) -> Future[_T]:
        result: Future[_T] = Future()

        def run() -> None:
            if result.set_running_or_notify_cancel():
                try:
                    result.set_result(job(*args, **kwargs))
                except Exception as fault:  # noqa: BLE001 - raised where the result is awaited
                    result.set_exception(fault)

        threading.Thread(target=run, name="kuatia-job", daemon=True).start()
        return result
