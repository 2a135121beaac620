"""The one way from a request to an answer: bytes, schema, hash, cache, worker, bytes."""

import asyncio
import hashlib
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from typing import Any

from cachetools import LRUCache
from pydantic import BaseModel, ValidationError

from service import fanout
from service.cache import Cache
from service.cache.keys import model_hash, solver_version
from service.jobs import Job, Render, Runner, Solve
from service.limits import check_limits
from service.metrics import Metrics
from service.problems import Refusal, invalid, refusal
from service.reading import read_json
from service.routes import Route
from service.settings import Settings

_LARGE_BODY = 50_000


@dataclass(frozen=True)
class Reply:
    """`lasting` is false if a part failed for a passing reason, so that it must not be cached."""

    body: bytes
    hit: bool = False
    lasting: bool = True


def _for_plotting(request: BaseModel) -> None:
    """Let each report pick lengths and times that make full curves."""
    for holder in (request, getattr(request, "queue", None), getattr(request, "slotted", None)):
        if (report := getattr(holder, "report", None)) is not None and not hasattr(request, "values"):
            report.plot = True


class Pipeline:
    def __init__(self, settings: Settings, runner: Runner, cache: Cache, metrics: Metrics) -> None:
        self.settings, self.runner, self.cache, self.metrics = settings, runner, cache, metrics
        self.prefix = f"sojourn:{solver_version(settings)}"
        self.progress: Callable[[int, int], None] = lambda done, total: None
        self.fanouts = 0
        self._flights: dict[str, asyncio.Future[Reply]] = {}
        self._known_bodies: LRUCache[tuple[str, str, bytes], str] = LRUCache(4096)

    def validate(self, route: Route, data: Any) -> BaseModel:
        try:
            request = route.request.model_validate(data)
        except ValidationError as error:
            raise invalid(error, data) from None
        check_limits(request, self.settings)
        return request

    def _read(self, route: Route, body: bytes, format: str) -> tuple[BaseModel, str]:
        request = self.validate(route, read_json(body, self.settings.max_nesting))
        if format == "svg":
            _for_plotting(request)
        return request, model_hash(route.path, request)

    async def answer(self, route: Route, body: bytes, format: str = "json") -> Reply:
        """Answer a body. One that was seen before is not even parsed again."""
        seen = (route.path, format, hashlib.sha256(body).digest())
        if (key := self._known_bodies.get(seen)) and (cached := await self.cache.get(key)) is not None:
            self.metrics.cache_hits.inc()
            return Reply(cached, hit=True)
        large = len(body) > _LARGE_BODY
        request, digest = (
            await asyncio.to_thread(self._read, route, body, format) if large else self._read(route, body, format)
        )
        self._known_bodies[seen] = key = f"{self.prefix}:{format}:{digest}"
        if format == "json":
            return await self.solve(route, request, digest)

        async def rendered() -> Reply:
            solved = await self.solve(route, request, digest)
            return Reply(await self._run(Render(format, solved.body), patient=not solved.hit), lasting=solved.lasting)

        return await self._once(key, rendered)

    async def solve(self, route: Route, request: BaseModel, digest: str | None = None, patient: bool = False) -> Reply:
        """The JSON answer to a validated request."""
        digest = digest or model_hash(route.path, request)

        async def solved() -> Reply:
            if route.operation:
                return Reply(await self._run(Solve(route.operation, request, digest), patient))
            body, lasting = await fanout.answer(self, request, digest, patient)
            return Reply(body, lasting=lasting)

        return await self._once(f"{self.prefix}:json:{digest}", solved)

    async def _run(self, job: Job, patient: bool) -> bytes:
        outcome = await self.runner.run(job, patient)
        self.metrics.solve_seconds.labels(outcome.family).observe(outcome.seconds)
        if not isinstance(outcome.result, bytes):
            raise Refusal(outcome.result)
        if len(outcome.result) > (limit := self.settings.max_answer_bytes):
            raise refusal(
                "too_large", f"The answer has {len(outcome.result)} bytes; the limit max_answer_bytes is {limit}."
            )
        return outcome.result

    async def _once(self, key: str, compute: Callable[[], Awaitable[Reply]]) -> Reply:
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
