"""Sweeps and batches: many requests through the pipeline, on all workers at once."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import Any

from pydantic import BaseModel

from schemas.base import unknown
from schemas.planning import BatchRequest, SweepRequest
from schemas.planning_results import SweepAnswer
from schemas.variation import varied
from service.dispatch.answers import Reply
from service.jobs import Runner, to_json
from service.problems import Refusal, refusal
from service.routes import POINT, ROUTES, Route
from service.settings import Settings


class Fanout:
    """Splits a request into items. solve(route, JSON) answers one of them."""

    def __init__(self, settings: Settings, runner: Runner, solve: Callable[[Route, Any], Awaitable[Reply]]) -> None:
        self.settings, self.runner, self.solve = settings, runner, solve
        self.progress: Callable[[int, int], None] = lambda done, total: None
        self.under_way = 0

    async def answer(self, request: BaseModel, digest: str, patient: bool) -> Reply:
        """The JSON answer to a sweep or a batch."""
        if not patient and (not self.runner.ready or self.under_way > self.settings.max_queue // self.runner.size):
            raise refusal("overloaded", "All workers are busy and the queue of solves is full. Try again shortly.")
        self.under_way += 1
        try:
            if isinstance(request, SweepRequest):
                return await self._sweep(request, digest)
            assert isinstance(request, BatchRequest)
            return await self._batch(request)
        finally:
            self.under_way -= 1

    async def _each(self, count: int, solve: Callable[[int], Awaitable[Reply]]) -> tuple[list[bytes | Refusal], bool]:
        """Only a worker's worth of items are in the queue at a time, so other callers get their turn."""
        settings = self.settings
        late = refusal(
            "timeout",
            f"The whole request passed the limit batch_timeout_seconds of {settings.batch_timeout_seconds:g}.",
        )
        results: list[bytes | Refusal] = [late] * count
        pending, done, size, lasting = iter(range(count)), 0, 0, True

        async def work() -> None:
            nonlocal done, size, lasting
            for index in pending:
                try:
                    if size > settings.max_answer_bytes:
                        raise refusal(
                            "too_large",
                            f"The answers passed the limit max_answer_bytes of {settings.max_answer_bytes}.",
                        )
                    reply = await solve(index)
                    results[index], size, lasting = reply.body, size + len(reply.body), lasting and reply.lasting
                except Refusal as error:
                    results[index] = error.with_traceback(None)
                self.progress(done := done + 1, count)
                await asyncio.sleep(0)

        with suppress(TimeoutError):
            async with asyncio.timeout(settings.batch_timeout_seconds), asyncio.TaskGroup() as group:
                for _ in range(min(count, self.runner.size + 1)):
                    group.create_task(work())
        return results, lasting and not any(isinstance(result, Refusal) and result.passing for result in results)

    async def _sweep(self, request: SweepRequest, digest: str) -> Reply:
        measures = [measure.model_dump() for measure in request.measures]

        async def solve(index: int) -> Reply:
            value = request.values[index]
            if value <= 0 and request.vary in ("service_speed", "arrival_scale"):
                raise refusal("invalid_model", f"A factor must be positive, not {value:g}.", f"/values/{index}")
            model = varied(request.model, request.vary, value)
            del model["report"]
            return await self.solve(POINT, {request.kind: model, "measures": measures})

        results, lasting = await self._each(len(request.values), solve)
        points = [
            {"value": int(value) if value.is_integer() and abs(value) < 1e15 else value}
            | (
                {"measures": None, "error": json.loads(result.body())}
                if isinstance(result, Refusal)
                else json.loads(result) | {"error": None}
            )
            for value, result in zip(request.values, results, strict=True)
        ]
        labels = [measure.label for measure in request.measures]
        fields = {"vary": request.vary, "model_hash": digest, "measures": labels, "points": points}
        return Reply(to_json(SweepAnswer.model_validate(fields)), lasting=lasting)

    async def _batch(self, request: BatchRequest) -> Reply:
        routes = {path: route for path, route in ROUTES.items() if route.request is not BatchRequest}

        async def solve(index: int) -> Reply:
            item = request.requests[index]
            if item.route not in routes:
                raise refusal("not_found", unknown("route", item.route, routes), f"/requests/{index}/route")
            return await self.solve(routes[item.route], item.body)

        results, lasting = await self._each(len(request.requests), solve)
        entries = [
            (result.problem.status, result.body()) if isinstance(result, Refusal) else (200, result)
            for result in results
        ]
        items = b",\n".join(b'{"status": %d, "body": %s}' % (status, body.rstrip()) for status, body in entries)
        return Reply(b'{"results": [\n%s\n]}\n' % items, lasting=lasting)
