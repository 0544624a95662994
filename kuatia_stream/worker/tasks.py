"""Running loops side by side, and ending them in order."""

import asyncio
from collections.abc import Coroutine
from typing import Any

_PATIENCE_S = 10.0


async def run_together(*loops: Coroutine[Any, Any, object]) -> None:
    """Run until one returns or raises, then end the others one after another, in the order given."""
    tasks = [asyncio.create_task(loop) for loop in loops]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        try:
            for task in tasks:
                await end(task)
        finally:
            for task in tasks:
                task.cancel()
    for task in tasks:
        if task in done:
            if task.cancelled():  # passed on, it would end the caller without a word
                raise RuntimeError(f"{task.get_coro()} was cancelled from within")
            task.result()


async def end(task: asyncio.Task[Any], grace_s: float = 0) -> None:
    """Give a task `grace_s` to finish, then cancel it and wait. What it raises is dropped."""
    task.add_done_callback(lambda _: task.cancelled() or task.exception())
    try:
        if grace_s:
            await asyncio.wait([task], timeout=grace_s)
    finally:
        task.cancel()
    # Cleaning up may itself wait for a server that is gone.
    while not task.done():
        await asyncio.wait([task], timeout=_PATIENCE_S)
        task.cancel()
