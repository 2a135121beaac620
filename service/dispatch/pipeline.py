"""The one way from a request to an answer: bytes, schema, hash, cache, worker, bytes."""

import asyncio
import hashlib
from typing import Any

from cachetools import LRUCache
from pydantic import BaseModel

from service.dispatch.answers import Answers, Reply
from service.dispatch.cache import Cache
from service.dispatch.cache.version import solver_version
from service.dispatch.fanout import Fanout
from service.intake.json_text import read_json
from service.intake.validation import model_hash, validate
from service.jobs import Job, Render, Runner, Solve
from service.metrics import Metrics
from service.problems import Refusal, refusal
from service.routes import Route
from service.settings import Settings

_LARGE_BODY = 50_000
"""Bytes past which reading a body would hold up the event loop."""
_REMEMBERED_BODIES = 4096


def _for_plotting(request: BaseModel) -> None:
    """Let each report pick lengths and times that make full curves."""
    for holder in (request, getattr(request, "queue", None), getattr(request, "slotted", None)):
        if (report := getattr(holder, "report", None)) is not None and not hasattr(request, "values"):
            report.plot = True


class Pipeline:
    def __init__(self, settings: Settings, runner: Runner, cache: Cache, metrics: Metrics) -> None:
        self.settings, self.runner, self.cache, self.metrics = settings, runner, cache, metrics
        self.prefix = f"sojourn:{solver_version(settings)}"
        self.answers = Answers(cache, metrics)
        self.fanout = Fanout(settings, runner, self._solve_item)
        self._known_bodies: LRUCache[tuple[str, str, bytes], str] = LRUCache(_REMEMBERED_BODIES)

    def _read(self, route: Route, body: bytes, format: str) -> tuple[BaseModel, str]:
        request = validate(route, read_json(body, self.settings.max_nesting), self.settings)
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

        return await self.answers.once(key, rendered)

    async def solve(self, route: Route, request: BaseModel, digest: str, patient: bool = False) -> Reply:
        """The JSON answer to a validated request."""

        async def solved() -> Reply:
            if route.operation:
                return Reply(await self._run(Solve(route.operation, request, digest), patient))
            return await self.fanout.answer(request, digest, patient)

        return await self.answers.once(f"{self.prefix}:json:{digest}", solved)

    async def _solve_item(self, route: Route, data: Any) -> Reply:
        request = validate(route, data, self.settings)
        return await self.solve(route, request, model_hash(route.path, request), patient=True)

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
