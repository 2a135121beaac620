"""Compute each answer once: serve it from the cache, or share the work on it that is under way."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass

from service.dispatch.cache import Cache
from service.metrics import Metrics


@dataclass(frozen=True)
class Reply:
    """`lasting` is false if a part failed for a passing reason, so that it must not be cached."""

    body: bytes
    hit: bool = False
    lasting: bool = True


class Answers:
    def __init__(self, cache: Cache, metrics: Metrics) -> None:
        self.cache, self.metrics = cache, metrics
        self._flights: dict[str, asyncio.Future[Reply]] = {}

    async def once(self, key: str, compute: Callable[[], Awaitable[Reply]]) -> Reply:
        """Requests that arrive while an equal one is under way share its answer."""
        while flight := self._flights.get(key):
            await asyncio.wait([flight])
            if not flight.cancelled():
                reply = flight.result()
                self.metrics.cache_hits.inc()
                return Reply(reply.body, True, reply.lasting)
        self._flights[key] = flight = asyncio.get_running_loop().create_future()
        try:
            if (cached := await self.cache.get(key)) is not None:
                self.metrics.cache_hits.inc()
                reply = Reply(cached, hit=True)
            else:
                self.metrics.cache_misses.inc()
                if (reply := await compute()).lasting:
                    await self.cache.set(key, reply.body)
            flight.set_result(reply)
            return reply
        except Exception as error:
            flight.set_exception(error)
            flight.exception()  # Marks it as seen, in case no other request is waiting.
            raise
        finally:
            flight.cancel()
            del self._flights[key]
