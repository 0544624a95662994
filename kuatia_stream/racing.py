"""Asking several hosts, so that a silent one costs only its head start."""

import asyncio
from collections import deque
from collections.abc import Callable, Coroutine, Iterable
from typing import Any, TypeVar

_T = TypeVar("_T")


async def first_to_answer(
    attempts: Iterable[Callable[[], Coroutine[Any, Any, _T]]],
    head_start_s: float,
    discard: Callable[[_T], object] = lambda _: None,
) -> _T:
    """Start each attempt once the one before has failed, or has had its head start.

    If all fail, raises an `ExceptionGroup` of their failures in order. `discard` gets the other answers.
    """
    waiting = deque(attempts)
    started: list[asyncio.Task[_T]] = []
    running: set[asyncio.Task[_T]] = set()
    winner = None

    def drop(loser: asyncio.Task[_T]) -> None:
        if not loser.cancelled() and loser.exception() is None:
            discard(loser.result())

    try:
        while winner is None and (waiting or running):
            if waiting:
                started.append(asyncio.create_task(waiting.popleft()()))
                running.add(started[-1])
            timeout_s = head_start_s if waiting else None
            _, running = await asyncio.wait(running, timeout=timeout_s, return_when=asyncio.FIRST_COMPLETED)
            winner = next((task for task in started if task not in running and not task.exception()), None)
    finally:
        for task in started:
            if task is not winner:
                task.cancel()
                task.add_done_callback(drop)
    if winner is None:
        raise BaseExceptionGroup(
            "no host answered", [error for task in started if (error := task.exception())]
        )
    return winner.result()
