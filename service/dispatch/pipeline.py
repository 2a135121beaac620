"""The one way from a request to an answer: bytes, schema, hash, cache, worker, bytes."""

import hashlib
from contextlib import nullcontext
from typing import Any, Literal

from cachetools import LRUCache
from pydantic import BaseModel

from schemas.problem import Problem
from service.dispatch.answers import Answers, Reply
from service.dispatch.cache import Cache
from service.dispatch.cache.version import solver_version
from service.dispatch.fanout import Fanout
from service.dispatch.runner import Runner, Share
from service.intake.files import plan_for_file
from service.intake.plans import read
from service.jobs import Job, Plan, Read, Render, Solve, Upload
from service.metrics import Metrics
from service.problems import Refusal
from service.routes import VIEW, Route
from service.settings import Settings

SMALL_BODY = 2**14
"""A body of up to this many bytes is read in milliseconds. A longer one would hold up every other request."""
_HEAVY_BODY = 2**20
"""Past this, reading and solving take seconds, so the request gives way to small ones as a batch does."""
_REMEMBERED_BODIES = 4096
_WITH_UNITS = ("text", "svg", VIEW)
"""The formats that need a `Legend`."""
_REPORT_FLAGS: dict[str, Literal["plot", "far_tail"]] = {"svg": "plot", VIEW: "plot", "text": "far_tail"}
"""What a format needs in the report, beyond what the caller asked for."""


class Pipeline:
    def __init__(self, settings: Settings, runner: Runner, cache: Cache, metrics: Metrics) -> None:
        self.settings, self.runner, self.cache, self.metrics = settings, runner, cache, metrics
        self.prefix = f"sojourn:{solver_version(settings)}"
        self.answers = Answers(cache, metrics)
        self.fanout = Fanout(settings, self._solve)
        self._known_bodies: LRUCache[str, str] = LRUCache(_REMEMBERED_BODIES)

    async def answer(self, route: Route, body: bytes, format: str = "json") -> Reply:
        """Answer a body. One that was seen before is not even parsed again."""
        body_key = f"{self.prefix}:body:{route.name}:{format}:{hashlib.sha256(body).hexdigest()}"
        if (key := await self._answer_key(body_key, body)) and (stored := await self.answers.stored(key)):
            return stored
        job = Read(route.path, body, _REPORT_FLAGS.get(format), with_legend=format in _WITH_UNITS)
        with self.runner.share() if len(body) > _HEAVY_BODY else nullcontext() as share:
            plan = await self._read(job, share)
            await self._remember(body_key, body, self._key(plan, format))
            return await self._in_format(plan, format, share)

    async def answer_file(self, route: Route, options: BaseModel, upload: Upload, format: str = "json") -> Reply:
        """Answer a file, which must stay in place until this returns. It gives way to small requests."""
        plan = plan_for_file(route, options, upload, plot=_REPORT_FLAGS.get(format) == "plot")
        with self.runner.share() as share:
            return await self._in_format(plan, format, share)

    async def _in_format(self, plan: Plan, format: str, share: Share | None) -> Reply:
        return await (self._solve(plan, share) if format == "json" else self._render(plan, format, share))

    async def _answer_key(self, body_key: str, body: bytes) -> str | None:
        """The key of the answer to a body that was seen before.

        That of a large body is kept in the cache, so that no replica needs a worker to find its answer.
        """
        if len(body) <= SMALL_BODY:
            return self._known_bodies.get(body_key)
        key = await self.cache.get(body_key)
        return key.decode() if key else None

    async def _remember(self, body_key: str, body: bytes, answer_key: str) -> None:
        if len(body) <= SMALL_BODY:
            self._known_bodies[body_key] = answer_key
        else:
            await self.cache.set(body_key, answer_key.encode())

    async def _read(self, job: Read, share: Share | None) -> Plan:
        plan: Plan = read(job, self.settings) if len(job.body) <= SMALL_BODY else await self._run(job, share)
        return plan

    async def _render(self, plan: Plan, format: str, share: Share | None) -> Reply:
        async def rendered() -> Reply:
            solved = await self._solve(plan, share)
            job = Render(format, solved.body, plan.legend)
            return Reply(await self._run(job, share), lasting=solved.lasting)

        return await self.answers.once(self._key(plan, format), rendered, as_item=share is not None)

    def _key(self, plan: Plan, format: str) -> str:
        """Requests with one model hash share their JSON, but their text only if they share their legend too."""
        legend = f":{hashlib.sha256(repr(plan.legend).encode()).hexdigest()}" if format in _WITH_UNITS else ""
        return f"{self.prefix}:{format}:{plan.model_hash}{legend}"

    async def _solve(self, plan: Plan, share: Share | None = None) -> Reply:
        """The JSON answer to a request, or to an item of the request that holds `share`."""

        async def solved() -> Reply:
            if isinstance(plan, Solve):
                return Reply(await self._run(plan, share))
            if share:
                return await self.fanout.answer(plan, share)
            with self.runner.share() as own_share:
                return await self.fanout.answer(plan, own_share)

        return await self.answers.once(self._key(plan, "json"), solved, as_item=share is not None)

    async def _run(self, job: Job, share: Share | None = None) -> Any:
        outcome = await self.runner.run(job, share)
        self.metrics.solve_seconds.labels(outcome.family).observe(outcome.seconds)
        if isinstance(outcome.result, Problem):
            raise Refusal(outcome.result, outcome.passing)
        return outcome.result
