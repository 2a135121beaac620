"""Compute each answer once: serve it from the cache, or share the work on it that is under way."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, replace
from typing import Literal

from service.dispatch.cache import Cache
from service.metrics import Metrics


@dataclass(frozen=True)
class Reply:
    """`cache` is in the words of RFC 9211: a request that shared another's solve is `collapsed`.

    `lasting` is false if a part failed for a passing reason, so that it must not be cached.
    """

    body: bytes
    cache: Literal["hit", "miss", "collapsed"] = "miss"
    lasting: bool = True


@dataclass
class _Flight:
    """The work on one answer. It belongs to no one caller, and stops when the last has gone."""

    task: asyncio.Task[Reply]
    callers: int = 0


class Answers:
    def __init__(self, cache: Cache, metrics: Metrics) -> None:
        self.cache, self.metrics = cache, metrics
        self._flights: dict[tuple[str, bool], _Flight] = {}

    async def stored(self, key: str) -> Reply | None:
        if (body := await self.cache.get(key)) is None:
            return None
        self.metrics.cache_hits.inc()
        return Reply(body, "hit")

    async def once(self, key: str, compute: Callable[[], Awaitable[Reply]], as_item: bool) -> Reply:
        """Requests that arrive while an equal one is under way share its answer.

        A single request and an item of a batch do not share, since each would inherit the other's place in the queue.
        """
        first = (key, as_item) not in self._flights
        if first:
            self._flights[key, as_item] = _Flight(asyncio.create_task(self._fetch(key, compute)))
        flight = self._flights[key, as_item]
        flight.callers += 1
        try:
            reply = await asyncio.shield(flight.task)
        finally:
            flight.callers -= 1
            if not flight.callers:
                del self._flights[key, as_item]
                flight.task.cancel()
        if first:
            return reply
        self.metrics.cache_hits.inc()
        return reply if reply.cache == "hit" else replace(reply, cache="collapsed")

    async def _fetch(self, key: str, compute: Callable[[], Awaitable[Reply]]) -> Reply:
        if stored := await self.stored(key):
            return stored
        self.metrics.cache_misses.inc()
        if (reply := await compute()).lasting:
            await self.cache.set(key, reply.body)
        return reply
