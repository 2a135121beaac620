"""Stop waiting for an answer when its caller has hung up."""

import asyncio
from collections.abc import Awaitable
from typing import TypeVar

from starlette.types import Receive

T = TypeVar("T")
_WATCH_AFTER_SECONDS = 0.05
"""Watching takes a task, which would cost a cached answer a good part of its time."""


class HungUp(Exception):
    """The caller has closed its connection."""


async def unless_hung_up(answer: Awaitable[T], receive: Receive) -> T:
    """Await `answer`, and cancel it if the connection closes. The body must have been read."""
    request = asyncio.current_task()
    assert request
    watcher: asyncio.Task[None] | None = None

    async def watch() -> None:
        while (await receive())["type"] != "http.disconnect":
            pass
        request.cancel()

    def start_watching() -> None:
        nonlocal watcher
        watcher = asyncio.create_task(watch())

    alarm = asyncio.get_running_loop().call_later(_WATCH_AFTER_SECONDS, start_watching)
    try:
        return await answer
    except asyncio.CancelledError:
        # Any cancellation but the watcher's, such as that of a shutdown, goes on.
        if watcher and watcher.done() and request.uncancel() == 0:
            raise HungUp from None
        raise
    finally:
        alarm.cancel()
        if watcher:
            watcher.cancel()
